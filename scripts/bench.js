// `npm run bench`. Further arguments go to bench/requests/main.ts: `npm run bench -- --only guarded --rounds 3`.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { prepareToolchain, root, run } from './toolchain.js';

await prepareToolchain();
run(process.execPath, 'scripts/system-packages.js', '--bench');
if (!existsSync(join(root, 'bench/peers/node_modules/.package-lock.json'))) {
  run(
    'npm',
    'ci',
    '--prefix=bench/peers',
    '--legacy-peer-deps',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
  );
}
run(process.execPath, 'scripts/build.js');
run(process.execPath, 'bench/requests/main.ts', ...process.argv.slice(2));
