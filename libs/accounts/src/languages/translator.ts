/** The texts of one language, by key. `{name}` in a text stands for a value. */
export type Catalogue = Readonly<Record<string, string>>;

export type TextValues = Readonly<Record<string, string | number>>;

/** Texts, dates and durations in one language. */
export class Translator {
  private readonly days: Intl.DateTimeFormat;
  private readonly moments: Intl.DateTimeFormat;

  constructor(
    readonly language: string,
    private readonly texts: ReadonlyMap<string, string>,
    timeZone = 'UTC',
  ) {
    const day = { year: 'numeric', month: 'short', day: 'numeric', timeZone } as const;
    this.days = new Intl.DateTimeFormat(language, day);
    this.moments = new Intl.DateTimeFormat(language, {
      ...day,
      hour: 'numeric',
      minute: '2-digit',
      timeZoneName: 'short',
    });
  }

  /** The text for a key. What is not a key is taken as the text itself. */
  text(key: string, values: TextValues = {}): string {
    return (this.texts.get(key) ?? key).replace(/\{(\w+)\}/g, (placeholder, name: string) =>
      Object.hasOwn(values, name) ? String(values[name]) : placeholder,
    );
  }

  /** The text for a key, if there is one and `values` fills all its placeholders. */
  find(key: string, values: TextValues = {}): string | undefined {
    const text = this.texts.get(key);
    if (text === undefined) return undefined;
    const filled = [...text.matchAll(/\{(\w+)\}/g)].every(([, name = '']) => Object.hasOwn(values, name));
    return filled ? this.text(key, values) : undefined;
  }

  day(date: Date): string {
    return this.days.format(date);
  }

  moment(date: Date): string {
    return this.moments.format(date);
  }

  /** Such as "15 minutes" or "1 hour", rounded up to a minute. */
  duration(seconds: number): string {
    const minutes = Math.max(1, Math.ceil(seconds / 60));
    const [amount, unit] = minutes % 60 === 0 ? [minutes / 60, 'hour'] : [minutes, 'minute'];
    return new Intl.NumberFormat(this.language, { style: 'unit', unit, unitDisplay: 'long' }).format(amount);
  }
}
