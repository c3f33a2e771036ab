// `npm test`. Further arguments go to Vitest: `npm test -- libs/auth`.
import { availableParallelism } from 'node:os';
import { provideSystemPackages } from './system-packages.js';
import { prepareToolchain, run } from './toolchain.js';

await prepareToolchain();
const leftOut = provideSystemPackages();
// Last, where it is read.
if (leftOut.length > 0) process.on('exit', () => console.error(`Not run: ${leftOut.join(', ')}`));
run(process.execPath, 'scripts/build.js');
run(
  process.execPath,
  'node_modules/vitest/vitest.mjs',
  'run',
  // Specs often wait for a server, so no core is kept free for Vitest itself.
  `--maxWorkers=${Math.min(availableParallelism(), 8)}`,
  '--reporter=default',
  '--reporter=./test/support/skipped.reporter.ts',
  ...leftOut.map((specs) => `--exclude=${specs}`),
  ...process.argv.slice(2),
);
