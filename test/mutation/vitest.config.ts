import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.js';
import { residentPool } from './resident-pool.js';

export default defineConfig({
  ...base,
  plugins: [
    {
      name: 'mutation',
      // Stryker overrides the option `pool`, so it is set afterwards.
      configureVitest({ project }) {
        project.config.pool = residentPool.name;
        project.config.poolRunner = residentPool;
      },
      transform: (code, id) =>
        id.endsWith('test/support/app.ts') ? code.replace(/(ADAPTERS = \[.express.).*?\]/, '$1]') : undefined,
    },
  ],
  test: {
    ...base.test,
    include: JSON.parse(process.env.MUTATION_SPECS ?? '[]'),
    setupFiles: 'test/mutation/reload.ts',
    isolate: false,
    testTimeout: 15_000,
  },
});
