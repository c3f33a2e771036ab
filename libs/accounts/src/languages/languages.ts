import Negotiator from 'negotiator';
import { de } from './catalogues/de.js';
import { en } from './catalogues/en.js';
import { es } from './catalogues/es.js';
import { fr } from './catalogues/fr.js';
import { type Catalogue, Translator } from './translator.js';

/** Catalogues by language tag, such as `nl` or `de-CH`. */
export type Catalogues = Readonly<Record<string, Catalogue>>;

export interface LanguageOptions {
  translations?: Catalogues;
  defaultLanguage?: string;
  languages?: readonly string[];
  timeZone?: string;
}

export const builtInCatalogues: Catalogues = { en, de, fr, es };

const MAX_HEADER_LENGTH = 256;

/** Holds the catalogues, and picks a language for a request. */
export class Languages {
  private readonly shipped = [builtInCatalogues];
  private readonly translators = new Map<string, Translator>();

  constructor(private readonly options: LanguageOptions = {}) {}

  /** Adds the texts of another of our modules. The host's texts win over them. */
  add(catalogues: Catalogues): void {
    this.shipped.push(catalogues);
    this.translators.clear();
  }

  /** The best language for an `Accept-Language` header. */
  choose(header: string | undefined): Translator {
    const offered = [
      this.defaultLanguage,
      ...(this.options.languages ?? this.layers.flatMap((layer) => Object.keys(layer))),
    ];
    const headers = { 'accept-language': header?.slice(0, MAX_HEADER_LENGTH) ?? '*' };
    const language = new Negotiator({ headers }).language(offered) ?? this.defaultLanguage;

    let translator = this.translators.get(language);
    if (!translator) {
      translator = new Translator(language, this.textsOf(language), this.options.timeZone);
      this.translators.set(language, translator);
    }
    return translator;
  }

  private get defaultLanguage(): string {
    return this.options.defaultLanguage ?? 'en';
  }

  private get layers(): Catalogues[] {
    return [...this.shipped, this.options.translations ?? {}];
  }

  /** A text that `de-CH` lacks comes from `de`, then from the default language, then from English. */
  private textsOf(language: string): Map<string, string> {
    const tags = ['en', this.defaultLanguage, language].flatMap((tag) => [tag.replace(/-.*/, ''), tag]);
    return new Map(tags.flatMap((tag) => this.layers.flatMap((layer) => Object.entries(layer[tag] ?? {}))));
  }
}
