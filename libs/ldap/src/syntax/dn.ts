/** One step of a distinguished name: `cn=Rin`, or the several pairs of `cn=Rin+uid=rin`. */
type Rdn = { type: string; value: string }[];

// A value's characters exclude the separators, so there is only one way to match.
const PAIR = / *([a-z][a-z\d-]*|\d+(?:\.\d+)+) *=((?:[^,+\\]|\\.)*)([,+]|$)/isy;

/** Undefined for text that is no distinguished name (RFC 4514). ldapts can only build them. */
export function parseDn(dn: string): Rdn[] | undefined {
  const rdns: Rdn[] = [];
  const pair = new RegExp(PAIR);
  let separator = ',';
  while (separator) {
    const match = pair.exec(dn);
    if (!match) return undefined;
    const [, type = '', value = '', next = ''] = match;
    if (separator === ',') rdns.push([]);
    rdns.at(-1)?.push({ type: type.toLowerCase(), value: unescapeValue(value) });
    separator = next;
  }
  return rdns;
}

/** The same for all spellings of a name: servers differ in case, spaces and escapes. */
export function dnKey(dn: string): string {
  return rdnKeys(dn).join(',');
}

/** Whether `dn` is `base`, or below it. */
export function isWithin(dn: string, base: string): boolean {
  const suffix = rdnKeys(base);
  return rdnKeys(dn).slice(-suffix.length).join(',') === suffix.join(',');
}

/** `dc=example,dc=org` for any name in that domain. Empty if it has no such part. */
export function domainRootOf(dn: string): string {
  const pairs = (parseDn(dn) ?? []).flat();
  const components = pairs.slice(pairs.findLastIndex(({ type }) => type !== 'dc') + 1);
  return components.map(({ value }) => `dc=${escapeDnValue(value)}`).join(',');
}

export function escapeDnValue(value: string): string {
  return value.replace(/[\0"#+,;<=>\\]|^ | $/g, hexEscape);
}

/** `\2a` for `*`, as names and filters both spell it. For ASCII only. */
export function hexEscape(character: string): string {
  return `\\${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
}

/** The text of a run of such escapes, which are bytes of UTF-8. */
export function decodeHexEscapes(run: string): string {
  return Buffer.from(run.replaceAll('\\', ''), 'hex').toString();
}

function unescapeValue(raw: string): string {
  const tokens: string[] = raw.match(/(?:\\[\da-f]{2})+|\\?./gis) ?? [];
  const first = tokens.findIndex((token) => token !== ' ');
  return tokens
    .slice(first, tokens.findLastIndex((token) => token !== ' ') + 1)
    .map((token) => (token.length > 2 ? decodeHexEscapes(token) : token.slice(-1)))
    .join('');
}

function rdnKeys(dn: string): string[] {
  const fold = (value: string): string => value.normalize('NFC').toLowerCase().replace(/ +/g, ' ');
  const key = (rdn: Rdn): string =>
    rdn
      .map(({ type, value }) => `${type}=${escapeDnValue(fold(value))}`)
      .sort()
      .join('+');
  return parseDn(dn)?.map(key) ?? [dn];
}
