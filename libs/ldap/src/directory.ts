import { Logger } from '@nestjs/common';
import { Servers } from './connections/servers.js';
import type { DirectorySettings } from './options/directory-settings.js';
import { People } from './people/people.js';

/** An outage would otherwise write a line for each login. */
const REPEAT_AFTER_MS = 10_000;
const MAX_REMEMBERED_LINES = 1000;

/** One directory of one app: its settings, its servers, its people, and its voice in the log. */
export class Directory {
  readonly servers: Servers;
  readonly people: People;
  private readonly logger = new Logger('AuthLdap');
  private readonly loggedAt = new Map<string, number>();

  constructor(readonly settings: DirectorySettings) {
    this.people = new People(settings);
    this.servers = new Servers(settings, ({ url }, failure) => {
      const what = failure.isOutage ? `${url} is unavailable` : `Configuration error at ${url}`;
      this.log('error', `${what}. ${failure.describe()}`);
    });
  }

  warn(message: string): void {
    this.log('warn', message);
  }

  private log(level: 'warn' | 'error', message: string): void {
    const now = performance.now();
    if (now - (this.loggedAt.get(message) ?? -Infinity) < REPEAT_AFTER_MS) return;
    if (this.loggedAt.size >= MAX_REMEMBERED_LINES) this.loggedAt.clear();
    this.loggedAt.set(message, now);
    this.logger[level](`Backend "${this.settings.name}": ${message.replace(/\p{Cc}/gu, '\uFFFD')}`);
  }
}
