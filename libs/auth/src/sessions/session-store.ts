import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { digest } from '../database/secret.js';
import { sqlArray, storable } from '../database/sql.js';
import { AuthSettings } from '../options/auth-settings.js';
import type { Exchange } from '../requests/exchange.js';
import type { FoundSession } from '../requests/found.js';
import { assignStored, managerOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import { type DataChanges, MAX_SESSION_DATA_BYTES, type StoredData, tooMuchData } from './session-data.js';
import { Session } from './session.entity.js';

export interface NewSession {
  readonly secret: string;
  readonly user?: User;
  /** With a user and no backend, the session only keeps that user's data: it logs nobody in. */
  readonly backend?: string;
  readonly backendStamp?: string;
  readonly data: StoredData;
  readonly persistent: boolean;
  readonly maxAge: number;
  /** The cookie that this session replaces. */
  readonly replaces?: string;
}

/** The session table's statements. Each is atomic. */
@Injectable()
export class SessionStore {
  readonly idleTimeout: number;
  private readonly table: string;

  constructor(
    private readonly db: Database,
    settings: AuthSettings,
  ) {
    this.idleTimeout = settings.session.idleTimeout;
    this.table = db.table(Session);
  }

  /** SQL that says whether a session still counts, given its alias and its user's. */
  liveSql(session: string, user: string): string {
    return `(not ${this.expiredSql(session)} and (${session}.user_id is null
      or ${session}.fingerprint = sha256(convert_to(${user}.password, 'UTF8'))))`;
  }

  expiredSql(session: string): string {
    return `(${session}.expires_at <= now() or ${session}.last_seen_at <= now() - interval '${this.idleTimeout} seconds')`;
  }

  /** A session that logs in also sets the user's last login. */
  async create(exchange: Pick<Exchange, 'header' | 'address'>, session: NewSession): Promise<FoundSession> {
    const { secret, user, backend = '', backendStamp = '', data, persistent, maxAge, replaces } = session;
    const userId = user?.id ?? null;
    const now = new Date();
    const [row] = await this.db.query<{ id: string }>(
      `with replaced as (delete from ${this.table} where token_hash = ?),
         seen as (update ${this.db.table(User)} set last_login = ? where id = ?)
       insert into ${this.table} (token_hash, user_id, backend, backend_stamp, fingerprint, data, persistent,
         user_agent, address, created_at, last_seen_at, expires_at)
       values (?, ?, ?, ?, ?, ?, ?, ?, ?, now(), now(), now() + ? * interval '1 second') returning id`,
      [
        ...[replaces ? digest(replaces) : null, now.toISOString(), backend ? userId : null],
        ...[digest(secret), userId, backend, backendStamp, user ? digest(user.password) : null],
        ...[JSON.stringify(data), persistent],
        ...[storable(exchange.header('user-agent') ?? '', 300), storable(exchange.address, 100), maxAge],
      ],
      user && managerOf(user),
    );
    if (user && backend) assignStored(user, { lastLogin: now });
    return { id: Number(row?.id), userId, backend, backendStamp, persistent, data };
  }

  /** From now on the session logs nobody in. An anonymous one's data becomes that of `user`. */
  async demote(id: number, user: User): Promise<void> {
    await this.db.query(
      `update ${this.table} set backend = '', backend_stamp = '', user_id = coalesce(user_id, ?),
         fingerprint = coalesce(fingerprint, ?) where id = ?`,
      [user.id, digest(user.password), id],
    );
  }

  /** Never inserts: a slow request must not bring back a session that has ended. */
  async saveData(id: number, { set, removed }: DataChanges): Promise<void> {
    // Concurrent requests that each keep to the limit could pass it together, so the merged data is measured.
    const [row] = await this.db.query<{ fits: boolean }>(
      `with merged as (
         select id, (data - ?::text[]) || ?::jsonb as data from ${this.table} where id = ? for update),
       saved as (
         update ${this.table} s set data = m.data from merged m where s.id = m.id and ? >= (
           select coalesce(sum(octet_length(key) + octet_length(value)), 0) from jsonb_each_text(m.data))
         returning 1)
       select exists (select from saved) as fits from merged`,
      [sqlArray(removed), JSON.stringify(set), id, MAX_SESSION_DATA_BYTES],
    );
    if (row?.fits === false) throw tooMuchData();
  }

  /** Carries a session over to its user's new password, under a new token. Returns the seconds that it has left. */
  async renew(id: number, secret: string, user: User): Promise<number | undefined> {
    const [row] = await this.db.query<{ seconds: number }>(
      `update ${this.table} set token_hash = ?, fingerprint = ? where id = ? and user_id = ?
       returning extract(epoch from expires_at - now())::int as seconds`,
      [digest(secret), digest(user.password), id, user.id],
      managerOf(user),
    );
    return row?.seconds;
  }

  async delete(secret: string): Promise<void> {
    await this.db.query(`delete from ${this.table} where token_hash = ?`, [digest(secret)]);
  }

  /** Stores a better hash of the same password, and keeps its sessions. False if the password changed meanwhile. */
  async upgradeHash(user: User, upgraded: string): Promise<boolean> {
    const rows = await this.db.query(
      `with changed as (update ${this.db.table(User)} set password = ? where id = ? and password = ? returning id),
         kept as (update ${this.table} set fingerprint = ? where user_id in (select id from changed) and fingerprint = ?)
       select id from changed`,
      [upgraded, user.id, user.password, digest(upgraded), digest(user.password)],
      managerOf(user),
    );
    return rows.length > 0;
  }
}
