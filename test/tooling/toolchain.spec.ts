import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { checkout, removeFolder, temporaryFolder, writeFiles } from '../support/folders.js';
import { run } from '../support/processes.js';

it('installs the dependencies when they are missing, and only then', async () => {
  const clone = temporaryFolder();
  onTestFinished(() => removeFolder(clone));
  cpSync(join(checkout, 'scripts/toolchain.js'), join(clone, 'scripts/toolchain.js'));
  writeFiles(clone, {
    'package.json': JSON.stringify({ type: 'module', devDependencies: { tool: 'file:tool' } }),
    'tool/package.json': JSON.stringify({ name: 'tool', version: '1.0.0' }),
    'tool/index.js': `console.log('The tool ran.');`,
    'scripts/task.js': `await (await import('./toolchain.js')).prepareToolchain(); await import('tool');`,
  });
  const task = () =>
    run(process.execPath, ['scripts/task.js'], { cwd: clone, env: { NODE_ENV: 'production' } });

  expect(await task()).toMatch(/^Installing dependencies[^]*The tool ran/);
  expect(await task()).toBe('The tool ran.\n');
});
