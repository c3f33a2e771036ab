import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { sourceFolder } from './source-folder.cjs';

/** A path inside this package, the same whether the code runs from `libs` or from `dist/libs`. */
export function packageFile(path: string): string {
  const above = join(sourceFolder, '../../..');
  return join(above, existsSync(join(above, 'package.json')) ? '.' : '..', path);
}
