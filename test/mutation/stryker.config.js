// One batch a run, chosen by BATCH. README.md, beside this file, says how to install and start Stryker.
const inAuth = (/** @type {string} */ pattern) => `libs/auth/src/${pattern}.ts`;
const inCore = (/** @type {string[]} */ ...names) => names.map((name) => `test/core/${name}.spec.ts`);
const passwordSpecs = [inAuth('passwords/*.spec')];

/** With `atStartUp`, code that runs before the first test is mutated too, at the cost of every test of the batch. */
const batches = {
  decisions: {
    mutate: inAuth('{access/{gate,access-policy,access.guard},requests/{csrf,visits}}'),
    specs: inCore('access', 'tokens', 'sessions', 'backends'),
  },
  objects: {
    mutate: inAuth('access/{gate,access-policy}'),
    specs: ['test/objects/objects.spec.ts', 'test/transports/transports.spec.ts'],
  },
  sessions: { mutate: inAuth('sessions/!(*.entity)'), specs: inCore('sessions') },
  passwords: {
    mutate: inAuth('passwords/{passwords,stored-password,raw-password,hashers/*}'),
    specs: passwordSpecs,
  },
  plans: {
    mutate: inAuth('access/{access-plans,marks,decorators}'),
    specs: inCore('access'),
    atStartUp: true,
  },
  coverage: {
    mutate: inAuth('access/{guard-coverage,rule-check,own-routes,rule}'),
    specs: [...inCore('access', 'startup'), 'test/transports/transports.spec.ts'],
  },
  validators: {
    mutate: inAuth('passwords/{validators/*,password-validator,random-password,hashing-queue}'),
    specs: passwordSpecs,
  },
};

const name = process.env.BATCH ?? '';
const batch = Object.entries(batches).find(([key]) => key === name)?.[1];
if (!batch) throw new Error(`Set BATCH to one of: ${Object.keys(batches).join(', ')}.`);
process.env.MUTATION_SPECS = JSON.stringify(batch.specs);

export default {
  testRunner: 'vitest',
  vitest: { configFile: 'test/mutation/vitest.config.ts', related: false },
  mutate: [batch.mutate],
  // Nearly all of these are messages, SQL and hash formats, and they would double the time.
  mutator: { excludedMutations: ['StringLiteral', 'Regex'] },
  ignoreStatic: !('atStartUp' in batch),
  ignorePatterns: ['dist', '.data'],
  // Stryker would rewrite this file with a TypeScript of its own, which it is installed without.
  tsconfigFile: 'none',
  disableTypeChecks: false,
  concurrency: 1,
  maxTestRunnerReuse: 150,
  // A time-out counts as a kill, so a busy machine must not cause one.
  timeoutMS: 45_000,
  tempDirName: `.data/stryker-${name}`,
  reporters: ['progress-append-only', 'clear-text', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
  jsonReporter: { fileName: `.data/mutants-${name}.json` },
};
