import type { Entry as RawEntry } from 'ldapts';

/** A search result. Attribute names match in any letter case. */
export class Entry {
  readonly dn: string;
  private readonly values = new Map<string, (string | Buffer)[]>();

  constructor({ dn, ...attributes }: RawEntry) {
    this.dn = dn;
    for (const [name, value] of Object.entries(attributes))
      this.values.set(name.toLowerCase(), [value].flat());
  }

  texts(attribute: string): string[] {
    return (this.values.get(attribute.toLowerCase()) ?? []).map(String);
  }

  /** The first value, or an empty string. */
  text(attribute: string): string {
    return this.texts(attribute)[0] ?? '';
  }

  bytes(attribute: string): Buffer | undefined {
    const [value] = this.values.get(attribute.toLowerCase()) ?? [];
    return typeof value === 'string' ? Buffer.from(value) : value;
  }

  /** Whether the server sent only some of the values, as Active Directory does past 1,500. */
  isPartial(attribute: string): boolean {
    return [...this.values.keys()].some((name) => name.startsWith(`${attribute.toLowerCase()};range=`));
  }
}
