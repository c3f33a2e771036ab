/** Node apps store bcrypt and argon2 hashes bare. Django reads them only behind the name of its hasher. */
export function asDjangoHash(encoded: string): string {
  if (/^\$2[aby]\$/.test(encoded)) return `bcrypt$${encoded}`;
  return encoded.startsWith('$argon2') ? `argon2${encoded}` : encoded;
}
