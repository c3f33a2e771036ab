/** The libs that each lib may import. `cli` may import any, and none may import it. */
const MAY_IMPORT = {
  auth: [],
  accounts: ['auth'],
  admin: ['auth', 'accounts'],
  ldap: ['auth'],
  django: ['auth'],
  testing: ['auth'],
  cli: ['auth', 'accounts', 'admin', 'ldap', 'django', 'testing'],
};

// `#auth` and the package's own name resolve into dist/ after a build, and stay as written before one.
const SIBLING = '^(#|dist/libs/)';
const PUBLIC_NAME = '^nestjs-contrib-auth($|/)|^dist/libs/[^/]+/src/index[.]';

const rules = [
  ...Object.entries(MAY_IMPORT).map(([lib, allowed]) => ({
    name: `layers-${lib}`,
    comment: `libs/${lib} may import ${allowed.join(', ') || 'no other lib'}.`,
    from: { path: `^libs/${lib}/` },
    to: { path: SIBLING, pathNot: allowed.map((name) => `${SIBLING}${name}($|/)`) },
  })),
  {
    name: 'known-libs',
    comment: 'A new lib needs its line in MAY_IMPORT.',
    from: { path: '^libs/', pathNot: `^libs/(${Object.keys(MAY_IMPORT).join('|')})/` },
    to: {},
  },
  {
    name: 'no-path-out',
    comment: 'A relative import stays inside its own lib, or inside the example app.',
    from: { path: '^(libs/[^/]+|src)/' },
    to: { path: '^(libs|src|test|scripts|bench)/', pathNot: '^$1/' },
  },
  {
    name: 'siblings-by-alias',
    comment: 'A lib imports another as #auth, #accounts and so on.',
    from: { path: '^libs/' },
    to: { path: `${PUBLIC_NAME}|^dist/`, pathNot: '^dist/libs/[^/]+/src/internal[.]' },
  },
  {
    name: 'example-by-public-name',
    comment: 'The example app imports only what a user can.',
    from: { path: '^src/' },
    to: { path: SIBLING, pathNot: PUBLIC_NAME },
  },
  {
    name: 'no-dev-dependency',
    comment: "Users do not have the project's development dependencies.",
    from: { path: '^libs/' },
    to: {
      dependencyTypes: ['npm-dev', 'npm-no-pkg'],
      dependencyTypesNot: ['npm', 'npm-peer', 'type-only', 'type-import'],
    },
  },
  {
    name: 'no-cycle',
    comment: 'A cycle is allowed only if one of its imports is of types alone.',
    from: {},
    to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only', 'type-import'] } },
  },
];

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  options: {
    exclude: '[.]spec[.]ts$',
    doNotFollow: 'node_modules|^dist/',
    tsPreCompilationDeps: true,
    preserveSymlinks: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
};
