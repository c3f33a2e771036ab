#!/usr/bin/env node
import { runProgram } from './program.js';
import { StreamTerminal } from './terminal/stream-terminal.js';
import { claimStandardOutput, drained } from './terminal/standard-output.js';

async function main(): Promise<void> {
  const output = claimStandardOutput();
  const terminal = new StreamTerminal(process.stdin, output, process.stderr);
  const code = await runProgram(process.argv.slice(2), { terminal, env: process.env, cwd: process.cwd() });
  await Promise.all([drained(output), drained(process.stderr)]);
  // A timer or socket that the host's module left open must not keep the command alive.
  process.exit(code);
}

void main();
