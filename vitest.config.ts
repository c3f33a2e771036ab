import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { SlowestFirst } from './test/support/slowest-first.sequencer.js';

const libs = fileURLToPath(new URL('libs', import.meta.url));

export default defineConfig({
  resolve: {
    // Tests run on the source. Those that need the build or the tarball start a process.
    alias: [
      { find: /^#(auth|accounts|ldap|django)$/, replacement: `${libs}/$1/src/internal.ts` },
      { find: /^nestjs-contrib-auth$/, replacement: `${libs}/auth/src/index.ts` },
      { find: /^nestjs-contrib-auth\/(\w+)$/, replacement: `${libs}/$1/src/index.ts` },
    ],
  },
  test: {
    include: ['{libs,src,test}/**/*.spec.ts'],
    exclude: ['test/package/hosts'],
    globalSetup: 'test/support/global-setup.ts',
    sequence: { sequencer: SlowestFirst },
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
