import type { INestApplicationContext } from '@nestjs/common';
import { Backends } from '#auth';
import { type CheckedStep, directoriesOf, DirectoryCheck } from '#ldap';
import { Refusal, type Terminal } from '../command.js';

/** Checks every server, because failover hides a broken replica until the day it is needed. */
export async function check(
  app: INestApplicationContext,
  terminal: Terminal,
  username: string | undefined,
  backend: string | undefined,
): Promise<void> {
  const failures: string[] = [];
  let isFound = false;
  for (const { name, directory, users } of directoriesOf(app.get(Backends), backend)) {
    for (const server of directory.settings.servers) {
      terminal.print(`${name}: ${server.url}`);
      for await (const checked of new DirectoryCheck(directory, users, server).run(username)) {
        print(terminal, checked);
        if (checked.outcome === 'failed')
          failures.push(`The step "${checked.step}" failed at ${server.url}.`);
        isFound ||= checked.step === 'search' && checked.outcome !== 'absent';
      }
    }
  }
  if (failures.length > 0) throw new Refusal(failures.join(' '));
  if (!isFound) throw new Refusal(`The step "search" failed: no directory has "${username}".`);
}

function print(terminal: Terminal, { step, outcome, lines, fix }: CheckedStep): void {
  const label = `  ${outcome.padEnd(9)}${step.padEnd(14)}`;
  for (const [index, line] of [...lines, ...(fix ? [`Fix: ${fix}`] : [])].entries()) {
    terminal.print((index === 0 ? label : ' '.repeat(label.length)) + line);
  }
}
