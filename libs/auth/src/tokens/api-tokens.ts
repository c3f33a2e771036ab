import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../audit/audit-trail.js';
import { Database } from '../database/database.js';
import { digest, newSecret } from '../database/secret.js';
import { storable } from '../database/sql.js';
import { PermissionDenied, ValidationFailed } from '../errors.js';
import { ObjectGrants } from '../objects/object-grants.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { Visit } from '../requests/visit.js';
import { storedPasswordOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import { ApiToken } from './api-token.entity.js';
import { refuseToken } from './refuse-token.js';
import { TOKEN_PREFIX } from './token-format.js';

const DAY_MS = 86_400_000;
const MAX_DAYS = 3650;

export interface NewApiToken {
  name: string;
  /** Default: in 90 days. At most ten years ahead. */
  expiresAt?: Date;
  /** Narrows the token to these of its owner's permissions. It is then neither staff nor superuser. */
  permissions?: readonly string[] | null;
}

export interface ApiTokenInfo {
  id: number;
  name: string;
  /** Null when the token is not narrowed. */
  permissions: string[] | null;
  createdAt: Date;
  lastUsedAt: Date | null;
  expiresAt: Date;
}

interface Row {
  id: string;
  name: string;
  permissions: string[] | null;
  created_at: string;
  last_used_at: string | null;
  expires_at: string;
}

const COLUMNS = 'id, name, permissions, created_at, last_used_at, expires_at';

/** Tokens for `Authorization: Bearer`. Only a hash of each is stored. */
@Injectable()
export class ApiTokens {
  private readonly table: string;

  constructor(
    private readonly db: Database,
    private readonly catalogue: PermissionCatalogue,
    private readonly audit: AuditTrail,
    private readonly objectGrants: ObjectGrants,
  ) {
    this.table = db.table(ApiToken);
  }

  /**
   * The result's `token` can never be read again.
   *
   * @throws ValidationFailed, or PermissionDenied for a user who came with a token or whose login has ended.
   */
  async create(user: User, options: NewApiToken): Promise<ApiTokenInfo & { token: string }> {
    refuseToken(user, Visit.behind(this.db.context()), 'make tokens');
    const { name, expiresAt = new Date(Date.now() + 90 * DAY_MS), permissions } = options;
    if (typeof name !== 'string' || !name.trim() || storable(name, 100) !== name) {
      throw ValidationFailed.of('name', 'invalid', 'A token needs a name of 1 to 100 characters.');
    }
    const days = expiresAt instanceof Date ? (expiresAt.getTime() - Date.now()) / DAY_MS : NaN;
    if (!(days > 0 && days <= MAX_DAYS)) {
      throw ValidationFailed.of(
        'expiresAt',
        'invalid',
        'A token must expire in the future, within ten years.',
      );
    }
    const narrowed =
      permissions === undefined || permissions === null ? null : await this.held(user, permissions);

    const token = TOKEN_PREFIX + newSecret();
    // A reset or a deactivation revokes every token, so one that a login from before it asks for must not slip in after.
    const loggedInWith = user.backend === undefined ? null : storedPasswordOf(user);
    const [info] = await this.query(
      `insert into ${this.table} (token_hash, user_id, name, permissions, created_at, expires_at)
       select ?::bytea, u.id, ?, ?::jsonb, now(), ?::timestamptz from ${this.db.table(User)} u
       where u.id = ? and (?::text is null or (u.is_active and u.password = ?)) for share
       returning ${COLUMNS}`,
      [
        ...[digest(token), name.trim(), narrowed && JSON.stringify(narrowed), expiresAt.toISOString()],
        ...[user.id, loggedInWith, loggedInWith],
      ],
    );
    if (!info) throw new PermissionDenied('The account has changed meanwhile. Log in again.');
    await this.audit.record({
      action: 'token_created',
      target: user,
      details: { name, permissions: narrowed },
    });
    return { ...info, token };
  }

  /** The user's tokens that have not expired, newest first. */
  list(user: User): Promise<ApiTokenInfo[]> {
    const sql = `select ${COLUMNS} from ${this.table} where user_id = ? and expires_at > now() order by id desc`;
    return this.query(sql, [user.id]);
  }

  /** False if the user has no such token. */
  async revoke(user: User, id: number): Promise<boolean> {
    return Number.isSafeInteger(id) && (await this.delete(user, 'id = ?', [id])) > 0;
  }

  /** Returns how many. */
  revokeAll(user: User): Promise<number> {
    return this.delete(user, 'true', []);
  }

  private async held(user: User, permissions: readonly string[]): Promise<string[]> {
    if (!Array.isArray(permissions))
      throw ValidationFailed.of('permissions', 'invalid', 'Give a list of permissions.');
    const known = await this.catalogue.names();
    const onObjects = await this.objectGrants.heldSomewhere(user);
    const names = [...new Set<string>(permissions)].sort();
    for (const name of names) {
      if (known.has(name) && (onObjects.has(name) || (await user.hasPerm(name)))) continue;
      throw ValidationFailed.of(
        'permissions',
        'not_held',
        'A token can only have permissions that its owner holds.',
      );
    }
    return names;
  }

  private async delete(user: User, condition: string, params: number[]): Promise<number> {
    const sql = `delete from ${this.table} where user_id = ? and ${condition} returning ${COLUMNS}`;
    const revoked = await this.query(sql, [user.id, ...params]);
    const entries = revoked.map(({ name }) => ({ action: 'token_revoked', target: user, details: { name } }));
    await this.audit.recordAll(entries, this.db.ambient());
    return revoked.length;
  }

  private async query(sql: string, params: unknown[]): Promise<ApiTokenInfo[]> {
    return (await this.db.query<Row>(sql, params, this.db.ambient())).map((row) => ({
      id: Number(row.id),
      name: row.name,
      permissions: row.permissions,
      createdAt: new Date(row.created_at),
      lastUsedAt: row.last_used_at === null ? null : new Date(row.last_used_at),
      expiresAt: new Date(row.expires_at),
    }));
  }
}
