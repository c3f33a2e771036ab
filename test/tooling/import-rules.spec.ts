import { spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { checkout, removeFolder, temporaryFolder, writeFiles } from '../support/folders.js';

const ALLOWED = {
  'libs/auth/src/index.ts': `import '@nestjs/common'; import 'zod'; import 'node:fs';`,
  'libs/auth/src/owner.ts': `import { part } from './part.js'; export type Owner = typeof part;`,
  'libs/auth/src/part.ts': `import type { Owner } from './owner.js'; export const part: Owner[] = [];`,
  'libs/accounts/src/index.ts': `import '#auth';`,
  'libs/admin/src/index.ts': `import '#auth'; import '#accounts';`,
  'libs/cli/src/main.ts': `import '#ldap'; import '#django';`,
  'src/main.ts': `import 'nestjs-contrib-auth'; import 'nestjs-contrib-auth/accounts';`,
};

const REFUSED = [
  ['layers-auth', 'libs/auth/src/up.ts', `import '#accounts';`],
  ['layers-accounts', 'libs/accounts/src/across.ts', `import '#ldap';`],
  ['layers-admin', 'libs/admin/src/across.ts', `import '#ldap';`],
  ['layers-ldap', 'libs/ldap/src/across.ts', `import type { A } from '#accounts'; export type B = A;`],
  ['layers-django', 'libs/django/src/across.ts', `void import('#ldap');`],
  ['layers-testing', 'libs/testing/src/across.ts', `import '#django';`],
  ['layers-cli', 'libs/cli/src/self.ts', `import '#cli';`],
  ['known-libs', 'libs/new/src/index.ts', `import '#auth';`],
  ['no-path-out', 'libs/ldap/src/path.ts', `import '../../auth/src/index.js';`],
  ['no-path-out', 'src/path.ts', `import '../libs/auth/src/index.js';`],
  ['siblings-by-alias', 'libs/ldap/src/public.ts', `import 'nestjs-contrib-auth';`],
  ['example-by-public-name', 'src/internal.ts', `import '#auth';`],
  ['no-dev-dependency', 'libs/auth/src/tool.ts', `import 'fast-check';`],
  ['no-cycle', 'libs/auth/src/egg.ts', `import './hen.js';`],
] as const;

const BUILT = Object.fromEntries(
  ['auth', 'accounts', 'ldap', 'django'].flatMap((lib) =>
    ['index', 'internal'].map((entry) => [`dist/libs/${lib}/src/${entry}.js`, '']),
  ),
);

it.each([
  ['before', {}],
  ['after', BUILT],
])('each import rule refuses its fault and nothing else, %s a build', (_when, dist) => {
  const tree = temporaryFolder();
  onTestFinished(() => removeFolder(tree));
  symlinkSync(join(checkout, 'node_modules'), join(tree, 'node_modules'));
  writeFiles(tree, {
    ...ALLOWED,
    ...Object.fromEntries(REFUSED.map(([, file, source]) => [file, source])),
    ...dist,
    'libs/auth/src/hen.ts': `import './egg.js';`,
    'package.json': readFileSync(join(checkout, 'package.json'), 'utf8'),
  });

  const { stdout } = spawnSync(
    join(checkout, 'node_modules/.bin/depcruise'),
    ['libs', 'src', '--config', join(checkout, '.dependency-cruiser.js'), '--output-type', 'json'],
    { cwd: tree, encoding: 'utf8' },
  );

  const found = JSON.parse(stdout).summary.violations.map(({ rule, from }: any) => `${rule.name} ${from}`);
  expect(found.sort()).toEqual(REFUSED.map(([rule, file]) => `${rule} ${file}`).sort());
});
