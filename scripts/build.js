// Compiles libs/ and src/ into dist/. Does nothing when no source has changed since the last build.
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, posix, relative, sep } from 'node:path';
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
  resolveAliasesInTypes();
  chmodSync('dist/libs/cli/src/main.js', 0o755);
  writeFileSync(STAMP, fingerprint);
}

function fingerprintSources() {
  const sources = ['libs', 'src'].flatMap((top) => filesIn(top, /(?<!\.spec)\.(ts|c?js|json)$/));
  const settings = [
    'scripts/build.js',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    'tsconfig.build.json',
  ];
  const hash = createHash('sha256');
  for (const file of [...settings, ...sources.sort()]) hash.update(`${file}\0`).update(readFileSync(file));
  return hash.digest('hex');
}

/** A host that compiles with `"module": "commonjs"` cannot resolve `#auth`, and would take its types for `any`. */
function resolveAliasesInTypes() {
  /** @type {{ imports: Record<string, string> }} */
  const { imports } = JSON.parse(readFileSync('package.json', 'utf8'));
  for (const file of filesIn('dist/libs', /\.d\.ts$/)) {
    const types = readFileSync(file, 'utf8').replace(/(?<=(?:from |import\()['"])#\w+/g, (alias) =>
      relative(dirname(file), String(imports[alias])).replaceAll(sep, posix.sep),
    );
    writeFileSync(file, types);
  }
}

/**
 * @param {string} top
 * @param {RegExp} pattern
 */
function filesIn(top, pattern) {
  return readdirSync(top, { recursive: true, encoding: 'utf8' })
    .filter((file) => pattern.test(file))
    .map((file) => join(top, file));
}
