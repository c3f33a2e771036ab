import type { LoggerService } from '@nestjs/common';
import { messageOf } from '#auth';
import type { Terminal } from '../command.js';

/** Shows the app's warnings and errors. Those of start-up are held back: if it fails, they only repeat its error. */
export class TerminalLogger implements LoggerService {
  private held?: string[] = [];

  constructor(private readonly terminal: Terminal) {}

  log(): void {}

  warn(message: unknown): void {
    this.show(`warning: ${messageOf(message)}`);
  }

  error(message: unknown): void {
    this.show(`error: ${messageOf(message)}`);
  }

  release(): void {
    const held = this.held ?? [];
    this.held = undefined;
    for (const text of held) this.show(text);
  }

  private show(text: string): void {
    if (this.held) this.held.push(text);
    else for (const line of text.split('\n')) this.terminal.warn(line);
  }
}
