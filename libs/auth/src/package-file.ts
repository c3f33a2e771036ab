import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A path inside this package, the same whether the code runs from `libs` or from `dist/libs`. */
export function packageFile(path: string): string {
  const above = fileURLToPath(new URL('../../..', import.meta.url));
  return join(above, import.meta.url.endsWith('.js') ? '..' : '.', path);
}
