export function quote(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

/** A list as one parameter, to be cast as in `?::text[]`. MikroORM would spread a plain array. */
export function sqlArray(values: readonly (string | number)[]): string {
  return `{${values.map((value) => `"${String(value).replace(/["\\]/g, '\\$&')}"`).join(',')}}`;
}

/** Text that PostgreSQL can store in `length` characters: it takes neither NUL nor half a surrogate pair. */
export function storable(text: string, length: number): string {
  const characters = Array.from(text.slice(0, length * 2)).slice(0, length);
  return characters.join('').replace(/[\0\p{Cs}]/gu, '\uFFFD');
}
