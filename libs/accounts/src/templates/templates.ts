import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Context, defaultOptions, Liquid } from 'liquidjs';
import type { TextValues, Translator } from '../languages/translator.js';
import { limitNesting } from './nesting.js';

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

  /** Throws what is wrong with a template's encoding or syntax. */
  async parse(name: string): Promise<void> {
    await this.engine('html').parseFile(name);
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
    const globals = { language: translator.language, ...variables, [TRANSLATOR]: translator };
    return this.engine(kind).renderFile(name, {}, { globals }) as Promise<string>;
  }

  private engine(kind: 'html' | 'text'): Liquid {
    let engine = this.engines.get(kind);
    if (!engine) {
      engine = createEngine([...this.hostFolders, ...this.ownFolders], kind === 'html');
      this.engines.set(kind, engine);
    }
    return engine;
  }
}

/** Editors on Windows add a byte-order mark, which would put a page into quirks mode, or save UTF-16. */
async function readTemplate(file: string): Promise<string> {
  const bytes = await readFile(file);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // Which code page it is cannot be told.
  }
  throw new Error(`${file} is not UTF-8. Save it as UTF-8.`);
}

function createEngine(root: string[], escape: boolean): Liquid {
  const engine = new Liquid({
    root,
    fs: { ...defaultOptions.fs, readFile: readTemplate },
    cache: true,
    strictFilters: true,
    relativeReference: false,
    ...(escape && { outputEscape: 'escape' }),
  });
  limitNesting(engine);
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
