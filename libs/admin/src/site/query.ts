import { storable } from '#auth';

/** An address's parameters. They are read here, so that the host's query parser changes nothing. */
export class Query {
  private readonly parameters: URLSearchParams;

  constructor(url: string) {
    this.parameters = new URLSearchParams(/\?(.*)/s.exec(url)?.[1]);
  }

  /** Empty if it is missing. */
  get(name: string): string {
    return storable(this.parameters.get(name) ?? '', 500).trim();
  }

  /** The same parameters with some replaced, from the `?` on. Empty ones are left out. */
  with(changes: Readonly<Record<string, string>> = {}): string {
    const merged = Object.entries({ ...Object.fromEntries(this.parameters), ...changes });
    return `?${new URLSearchParams(merged.filter(([, value]) => value !== '')).toString()}`;
  }
}
