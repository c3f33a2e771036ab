import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Context, Liquid } from 'liquidjs';
import type { TextValues, Translator } from '../languages/translator.js';

export type Variables = Readonly<Record<string, unknown>>;

// A symbol, so that no template variable can shadow it.
const TRANSLATOR = Symbol('translator');

/** Finds Liquid templates by name, in the host's folders first, and renders them. */
export class Templates {
  private readonly engines = new Map<'html' | 'text', Liquid>();

  constructor(
    private readonly ownFolders: string[],
    private readonly hostFolders: readonly string[] = [],
  ) {}

  /** Adds the templates of another of our modules. */
  addFolder(folder: string): void {
    this.ownFolders.push(folder);
    this.engines.clear();
  }

  exists(name: string): boolean {
    return this.isHosts(name) || this.ownFolders.some((folder) => existsSync(join(folder, name)));
  }

  isHosts(name: string): boolean {
    return this.hostFolders.some((folder) => existsSync(join(folder, name)));
  }

  /** Renders with every output escaped. The variables also reach partials. */
  html(name: string, variables: Variables, translator: Translator): Promise<string> {
    return this.render('html', name, variables, translator);
  }

  /** Renders without escaping: for plain-text mail only. */
  text(name: string, variables: Variables, translator: Translator): Promise<string> {
    return this.render('text', name, variables, translator);
  }

  private render(
    kind: 'html' | 'text',
    name: string,
    variables: Variables,
    translator: Translator,
  ): Promise<string> {
    let engine = this.engines.get(kind);
    if (!engine) {
      engine = createEngine([...this.hostFolders, ...this.ownFolders], kind === 'html');
      this.engines.set(kind, engine);
    }
    const globals = { language: translator.language, ...variables, [TRANSLATOR]: translator };
    return engine.renderFile(name, {}, { globals }) as Promise<string>;
  }
}

function createEngine(root: string[], escape: boolean): Liquid {
  const engine = new Liquid({
    root,
    cache: true,
    strictFilters: true,
    relativeReference: false,
    ...(escape && { outputEscape: 'escape' }),
  });
  const register = (
    name: string,
    filter: (to: Translator, value: unknown, args: unknown[]) => string,
  ): void => {
    engine.registerFilter(name, function (this: { context: Context }, value: unknown, ...args: unknown[]) {
      return filter((this.context.globals as { [TRANSLATOR]: Translator })[TRANSLATOR], value, args);
    });
  };
  register('t', (to, key, args) =>
    typeof key === 'string' ? to.text(key, Object.fromEntries(args.filter(Array.isArray)) as TextValues) : '',
  );
  register('day', (to, date) => (date instanceof Date ? to.day(date) : ''));
  register('moment', (to, date) => (date instanceof Date ? to.moment(date) : ''));
  return engine;
}
