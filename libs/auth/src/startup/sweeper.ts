import type { EntityClass } from '@mikro-orm/core';
import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { AuditEntry } from '../audit/audit-entry.entity.js';
import { Database } from '../database/database.js';
import { messageOf } from '../errors.js';
import { Counter } from '../lockout/counter.entity.js';
import { AuthSettings } from '../options/auth-settings.js';
import { SessionStore } from '../sessions/session-store.js';
import { Session } from '../sessions/session.entity.js';
import { ApiToken } from '../tokens/api-token.entity.js';
import { ResetLink } from '../tokens/reset-link.entity.js';

const INTERVAL_MS = 10 * 60_000;
const CHUNK = 5000;

/** Deletes what has expired, so that the host needs no cron job. Nothing depends on it for safety. */
@Injectable()
export class Sweeper implements OnModuleDestroy {
  private readonly logger = new Logger('AuthSweeper');
  private timer?: NodeJS.Timeout;
  private stopped = false;

  constructor(
    private readonly db: Database,
    private readonly settings: AuthSettings,
    private readonly sessions: SessionStore,
  ) {}

  start(): void {
    const sweep = (): void => {
      this.sweep().catch((error: unknown) =>
        this.logger.warn(`Expired rows stay for now: ${messageOf(error)}`),
      );
    };
    this.timer = setInterval(sweep, INTERVAL_MS).unref();
  }

  onModuleDestroy(): void {
    this.stopped = true;
    clearInterval(this.timer);
  }

  async sweep(): Promise<void> {
    await this.delete(Session, this.sessions.expiredSql('t'));
    for (const entity of [ApiToken, ResetLink, Counter]) await this.delete(entity, 't.expires_at <= now()');
    const days = this.settings.audit?.retentionDays;
    if (days) await this.delete(AuditEntry, `t.at < now() - interval '${days} days'`);
  }

  /** In chunks, and past locked rows, so that neither requests nor other instances wait for it. */
  private async delete(entity: EntityClass<object>, isExpired: string): Promise<void> {
    const table = this.db.table(entity);
    const sql = `delete from ${table} where ctid = any(array(
      select ctid from ${table} t where ${isExpired} limit ${CHUNK} for update skip locked)) returning 1`;
    let deleted = CHUNK;
    while (deleted === CHUNK && !this.stopped) deleted = (await this.db.slowQuery(sql)).length;
  }
}
