import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { publint } from 'publint';
import { formatMessage } from 'publint/utils';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { checkout, removeFolder, temporaryFolder } from '../support/folders.js';
import { run } from '../support/processes.js';
import { INSTALL_TIMEOUT, pack } from './host.js';

const folder = temporaryFolder();
const unpacked = join(folder, 'package');
let tarball: string;

beforeAll(async () => {
  tarball = await pack(folder);
  await run('tar', ['-xzf', tarball], { cwd: folder });
}, INSTALL_TIMEOUT);
afterAll(() => removeFolder(folder));

function filesIn(root: string, top = '.'): string[] {
  return readdirSync(join(root, top), { recursive: true, encoding: 'utf8' })
    .map((file) => join(top, file))
    .filter((file) => statSync(join(root, file)).isFile());
}

it('holds each lib, compiled, with its templates and styles, and no test or example', () => {
  const libs = filesIn(checkout, 'libs')
    .filter((file) => !file.endsWith('.spec.ts'))
    .flatMap((file) => {
      const [, name, flavour] = /^(libs\/\w+\/src\/.*)\.(c?)[jt]s$/.exec(file) ?? [];
      return name ? [`dist/${name}.${flavour}js`, `dist/${name}.d.${flavour}ts`] : [file];
    });
  expect(libs).toContain('libs/accounts/templates/registration/login.html');
  expect(filesIn(unpacked).sort()).toEqual([...libs, 'LICENSE', 'README.md', 'package.json'].sort());
});

it('gives publint nothing to say', async () => {
  const { messages, pkg } = await publint({ pkgDir: unpacked, pack: false, strict: true });
  expect(messages.map((message) => formatMessage(message, pkg))).toEqual([]);
});

it('has types that resolve under each module resolution', { timeout: INSTALL_TIMEOUT }, async () => {
  // CommonJS hosts load the one ESM build with require(), on purpose: nest-11.spec.ts does so.
  const flags = ['--ignore-rules=cjs-resolves-to-esm', '--no-definitely-typed'];
  expect(await run(join(checkout, 'node_modules/.bin/attw'), [tarball, ...flags])).toContain(
    'No problems found',
  );
});

it('is built from a lockfile that names no registry', () => {
  const { packages } = JSON.parse(readFileSync(join(checkout, 'package-lock.json'), 'utf8'));
  expect(Object.keys(packages).filter((name) => 'resolved' in packages[name])).toEqual([]);
});
