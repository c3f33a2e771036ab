import { expect, it } from 'vitest';
import { runCli } from '../support/cli.js';

it('prints its version', async () => {
  expect(await runCli(['--version'])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^\d+\.\d+/),
  });
});

it('exits with 2 for an unknown flag', async () => {
  expect(await runCli(['--zzz'])).toMatchObject({ status: 2, stderr: "error: unknown option '--zzz'\n" });
});
