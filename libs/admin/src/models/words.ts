/** `pubDate` and `pub_date` as "pub date". */
export function spoken(identifier: string): string {
  return identifier
    .replace(/(?<=[\p{Ll}\p{N}])(?=\p{Lu})|_+/gu, ' ')
    .trim()
    .toLowerCase();
}

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function pluralOf(noun: string): string {
  if (/[^aeiou]y$/.test(noun)) return `${noun.slice(0, -1)}ies`;
  return /(s|x|z|ch|sh)$/.test(noun) ? `${noun}es` : `${noun}s`;
}

export function numeral(count: number): string {
  return count.toLocaleString('en');
}

/** "1 user", "1,200 users". */
export function counted(count: number, singular: string, plural = pluralOf(singular)): string {
  return `${numeral(count)} ${count === 1 ? singular : plural}`;
}

export function shortened(text: string, length: number): string {
  const characters = Array.from(text.slice(0, 2 * length + 2));
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : text;
}

/** "a, b, c and 4 more". */
export function someOf(names: readonly string[]): string {
  const shown = names.slice(0, 3).join(', ');
  return names.length > 3 ? `${shown} and ${numeral(names.length - 3)} more` : shown;
}
