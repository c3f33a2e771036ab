import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../audit/audit-trail.js';
import { Database } from '../database/database.js';
import { visitOf } from '../requests/visit.js';
import { User } from '../users/user.entity.js';
import { SessionStore } from './session-store.js';
import { Session } from './session.entity.js';

export interface SessionInfo {
  id: number;
  backend: string;
  userAgent: string;
  address: string;
  createdAt: Date;
  /** Up to five minutes behind. */
  lastSeenAt: Date;
  expiresAt: Date;
  /** Whether it is the session of the request that was given. */
  current: boolean;
}

/** Lists and ends sessions. Each holds on the next request, on every instance. */
@Injectable()
export class SessionService {
  constructor(
    private readonly db: Database,
    private readonly store: SessionStore,
    private readonly audit: AuditTrail,
  ) {}

  /** The user's live sessions, the latest seen first. */
  async list(user: User, request?: unknown): Promise<SessionInfo[]> {
    const rows = await this.db.query<Record<Exclude<keyof SessionInfo, 'current'>, string>>(
      `select s.id, s.backend, s.user_agent as "userAgent", s.address, s.created_at as "createdAt",
         s.last_seen_at as "lastSeenAt", s.expires_at as "expiresAt"
       from ${this.db.table(Session)} s join ${this.db.table(User)} u on u.id = s.user_id
       where u.id = ? and s.backend <> '' and ${this.store.liveSql('s', 'u')} order by s.last_seen_at desc, s.id desc`,
      [user.id],
    );
    return rows.map((row) => ({
      ...row,
      id: Number(row.id),
      createdAt: new Date(row.createdAt),
      lastSeenAt: new Date(row.lastSeenAt),
      expiresAt: new Date(row.expiresAt),
      current: Number(row.id) === sessionIdOf(request),
    }));
  }

  /** False if the user has no such session. */
  async end(user: User, id: number): Promise<boolean> {
    return Number.isSafeInteger(id) && (await this.endWhere(user, 's.id = ?', id)) > 0;
  }

  /** Ends the user's sessions, but for that of the request `except`. Returns how many. */
  endAll(user: User, options: { except?: unknown } = {}): Promise<number> {
    return this.endWhere(user, 's.id <> ?', sessionIdOf(options.except) ?? 0);
  }

  /** Makes everybody log in again. Returns how many sessions ended. */
  async clearAll(): Promise<number> {
    const count = await this.delete('true');
    await this.audit.record({ action: 'sessions_ended', details: { count } });
    return count;
  }

  /** Returns how many rows it deleted. The app does this by itself, too. */
  clearExpired(): Promise<number> {
    return this.delete(this.store.expiredSql('s'));
  }

  private async endWhere(user: User, condition: string, id: number): Promise<number> {
    const count = await this.delete(`s.user_id = ? and ${condition}`, [user.id, id]);
    if (count > 0) await this.audit.record({ action: 'sessions_ended', target: user, details: { count } });
    return count;
  }

  private async delete(where: string, params: number[] = []): Promise<number> {
    const [row] = await this.db.slowQuery<{ count: number }>(
      `with gone as (delete from ${this.db.table(Session)} s where ${where} returning 1) select count(*)::int from gone`,
      params,
      this.db.ambient(),
    );
    return row?.count ?? 0;
  }
}

function sessionIdOf(request: unknown): number | undefined {
  return request ? visitOf(request)?.session?.id : undefined;
}
