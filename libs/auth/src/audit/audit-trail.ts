import type { EntityManager, FilterQuery } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { storable } from '../database/sql.js';
import { AuthSettings } from '../options/auth-settings.js';
import { Group } from '../permissions/group.entity.js';
import { Exchange } from '../requests/exchange.js';
import { Visit, visitOf } from '../requests/visit.js';
import { UserFinder } from '../users/user-finder.js';
import { User } from '../users/user.entity.js';
import { AuditEntry } from './audit-entry.entity.js';

/** A user, a group, or anything else by its model (`polls.poll`), key and label. */
export type AuditTarget = User | Group | { type: string; id: string | number; name?: string };

export interface NewAuditEntry {
  action: string;
  target?: AuditTarget;
  /** Must hold no secret. */
  details?: Record<string, unknown>;
  /** Who and from where come from it. Default: the request of the present ORM context. */
  request?: unknown;
}

export interface AuditQuery {
  action?: string | readonly string[];
  /** A user's id serves too, as it must for one who was deleted. */
  actor?: User | number;
  target?: AuditTarget;
  address?: string;
  since?: Date;
  until?: Date;
  /** For the next page: the id of the last entry so far. */
  before?: number;
  /** Default: 100. */
  limit?: number;
}

const MAX_TEXT = 1000;

/** Who did what, when and from where. */
@Injectable()
export class AuditTrail {
  constructor(
    private readonly db: Database,
    private readonly settings: AuthSettings,
    private readonly finder: UserFinder,
  ) {}

  /** Newest first. */
  async find(query: AuditQuery = {}): Promise<AuditEntry[]> {
    const { action, actor, target, address, since, until, before, limit = 100 } = query;
    const { type, id } = describe(target);
    const conditions = [
      action !== undefined && { action: [action].flat().map(clean) },
      actor !== undefined && { actorId: typeof actor === 'number' ? actor : actor.id },
      target && { targetType: type, targetId: id },
      address !== undefined && { address: clean(address) },
      since && { at: { $gte: since } },
      until && { at: { $lt: until } },
      before !== undefined && { id: { $lt: before } },
    ];
    const where = { $and: conditions.filter(Boolean) } as FilterQuery<AuditEntry>;
    const options = { limit, orderBy: { id: 'desc' }, disableIdentityMap: true } as const;
    return this.db.inTime(this.db.em().find(AuditEntry, where, options));
  }

  /** Inside a transaction, the entry stands or falls with it. */
  record(entry: NewAuditEntry): Promise<void> {
    return this.recordAll([entry], this.db.ambient());
  }

  /**
   * A typed name is kept only when it is a user's: people type their password into the wrong field.
   *
   * @internal
   */
  async recordAttempt(
    action: string,
    typed: string | undefined,
    request: unknown,
    details = {},
  ): Promise<void> {
    if (!this.settings.audit) return;
    const em = this.db.orm.em.fork();
    const named = await this.finder.byUsername(typed ?? '', em);
    const [mailed, another] = !named && typed?.includes('@') ? await this.finder.byEmail(typed, em) : [];
    await this.recordAll([{ action, target: named ?? (another ? undefined : mailed), details, request }]);
  }

  /** @internal */
  async recordAll(entries: readonly NewAuditEntry[], em?: EntityManager): Promise<void> {
    if (!this.settings.audit || entries.length === 0) return;
    const rows = entries.map(({ action, target, details = {}, request }) => {
      const visit = request ? visitOf(request) : Visit.behind(this.db.context());
      const address = request ? Exchange.of(request).address : visit?.exchange.address;
      const actor = visit?.actor;
      const { type, id, name } = describe(target);
      return [
        storable(action, 100),
        actor?.id,
        actor?.username ?? '',
        type,
        id,
        name,
        address ?? '',
        details,
      ];
    });
    await this.db.query(
      `insert into ${this.db.table(AuditEntry)}
         (at, action, actor_id, actor_name, target_type, target_id, target_name, address, details)
       select clock_timestamp(), r->>0, (r->>1)::bigint, r->>2, r->>3, r->>4, r->>5, r->>6, r->7
       from jsonb_array_elements(?::jsonb) as r`,
      [JSON.stringify(rows, (_, value: unknown) => cleanJson(value))],
      em,
    );
  }
}

const clean = (text: string): string => storable(text, MAX_TEXT);

/** `jsonb` refuses in a key what it refuses in a string. */
function cleanJson(value: unknown): unknown {
  if (typeof value === 'string') return clean(value);
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  const entries = Object.entries(value);
  if (entries.every(([key]) => clean(key) === key)) return value;
  return Object.fromEntries(entries.map(([key, each]) => [clean(key), each]));
}

function describe(target: AuditTarget | undefined): { type: string; id: string; name: string } {
  if (target instanceof User)
    return { type: 'auth.user', id: String(target.id), name: target.username ?? '' };
  if (target instanceof Group) return { type: 'auth.group', id: String(target.id), name: target.name ?? '' };
  return { type: clean(target?.type ?? ''), id: clean(String(target?.id ?? '')), name: target?.name ?? '' };
}
