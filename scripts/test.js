// `npm test`. Further arguments go to Vitest: `npm test -- libs/auth`.
import { availableParallelism } from 'node:os';
import { prepareToolchain, run } from './toolchain.js';

await prepareToolchain();
run(process.execPath, 'scripts/system-packages.js');
run(process.execPath, 'scripts/build.js');
run(
  process.execPath,
  'node_modules/vitest/vitest.mjs',
  'run',
  // Specs often wait for a server, so no core is kept free for Vitest itself.
  `--maxWorkers=${Math.min(availableParallelism(), 8)}`,
  '--reporter=default',
  '--reporter=./test/support/skipped.reporter.ts',
  ...process.argv.slice(2),
);
