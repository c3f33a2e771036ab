// Compiles libs/ and src/ into dist/. Does nothing when no source has changed since the last build.
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { root, run } from './toolchain.js';

process.chdir(root);

const STAMP = 'dist/.sources';
const fingerprint = fingerprintSources();

if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== fingerprint) {
  console.error('Building…');
  // From nothing, so that the output of a deleted source is never published.
  rmSync('dist', { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  run(process.execPath, tsc, '--project', 'tsconfig.build.json');
  chmodSync('dist/libs/cli/src/main.js', 0o755);
  writeFileSync(STAMP, fingerprint);
}

function fingerprintSources() {
  const sources = ['libs', 'src']
    .flatMap((top) => readdirSync(top, { recursive: true, encoding: 'utf8' }).map((file) => join(top, file)))
    .filter((file) => /(?<!\.spec)\.(ts|cjs|json)$/.test(file));
  const settings = ['package.json', 'package-lock.json', 'tsconfig.json', 'tsconfig.build.json'];
  const hash = createHash('sha256');
  for (const file of [...settings, ...sources.sort()]) hash.update(`${file}\0`).update(readFileSync(file));
  return hash.digest('hex');
}
