import type { EntityClass, EntitySchema } from '@mikro-orm/core';
import { AuditEntry } from '../audit/audit-entry.entity.js';
import { Identity, MirroredGroup, MirroredMembership } from '../identities/identity.entities.js';
import { Counter } from '../lockout/counter.entity.js';
import { Message } from '../messages/message.entity.js';
import { Group } from '../permissions/group.entity.js';
import { Session } from '../sessions/session.entity.js';
import { ApiToken } from '../tokens/api-token.entity.js';
import { ResetLink } from '../tokens/reset-link.entity.js';
import { User } from '../users/user.entity.js';
import {
  bigint,
  entitySchema,
  flag,
  hash,
  id,
  integer,
  json,
  moment,
  optional,
  reference,
  type Table,
  text,
  varchar,
} from './columns.js';
import { SchemaVersion } from './schema-version.entity.js';

export const OWN_PREFIX = 'nest_auth_';

/** All that Django has no table for. */
export function ownTables(schema: string | undefined): EntitySchema[] {
  const table = (
    entity: EntityClass<object>,
    name: string,
    rest: Omit<Table, 'name' | 'schema'>,
  ): EntitySchema => entitySchema(entity, { name: OWN_PREFIX + name, schema, ...rest });
  const user = () => reference('user_id', User);
  const group = () => reference('group_id', Group);
  const backend = () => varchar('backend', 100);
  const secret = () => ({ id: id('bigint'), tokenHash: hash('token_hash'), expiresAt: moment('expires_at') });

  return [
    table(SchemaVersion, 'schema_version', {
      properties: {
        version: { ...integer('version'), primary: true, autoincrement: false },
        appliedAt: moment('applied_at'),
      },
    }),
    table(Session, 'session', {
      properties: {
        ...secret(),
        user: optional(user()),
        backend: backend(),
        backendStamp: { ...text('backend_stamp'), hidden: true },
        fingerprint: optional(hash('fingerprint')),
        data: { ...json('data'), hidden: true },
        persistent: flag('persistent'),
        userAgent: text('user_agent'),
        address: text('address'),
        createdAt: moment('created_at'),
        lastSeenAt: moment('last_seen_at'),
      },
      unique: [['tokenHash']],
      indexed: [['user'], ['expiresAt']],
    }),
    table(ApiToken, 'api_token', {
      properties: {
        ...secret(),
        user: user(),
        name: varchar('name', 100),
        permissions: optional(json('permissions')),
        createdAt: moment('created_at'),
        lastUsedAt: optional(moment('last_used_at')),
      },
      unique: [['tokenHash']],
      indexed: [['user']],
    }),
    table(ResetLink, 'reset_link', {
      properties: { ...secret(), user: user(), fingerprint: hash('fingerprint') },
      unique: [['tokenHash']],
      indexed: [['user']],
    }),
    table(Identity, 'identity', {
      properties: { id: id('bigint'), backend: backend(), subject: text('subject'), user: user() },
      unique: [['backend', 'subject']],
      indexed: [['user']],
    }),
    table(MirroredGroup, 'mirrored_group', {
      properties: { id: id('bigint'), backend: backend(), group: group() },
      unique: [['group', 'backend']],
    }),
    table(MirroredMembership, 'mirrored_membership', {
      properties: { id: id('bigint'), backend: backend(), user: user(), group: group() },
      unique: [['user', 'group', 'backend']],
      indexed: [['group']],
    }),
    table(Message, 'message', {
      properties: { id: id('bigint'), user: user(), text: text('text') },
      indexed: [['user']],
    }),
    table(Counter, 'counter', {
      properties: {
        key: { ...hash('key'), primary: true },
        account: optional(hash('account')),
        count: integer('count'),
        expiresAt: moment('expires_at'),
      },
      indexed: [['account']],
    }),
    table(AuditEntry, 'audit_entry', {
      properties: {
        id: id('bigint'),
        at: moment('at'),
        action: varchar('action', 100),
        actorId: optional(bigint('actor_id')),
        actorName: text('actor_name'),
        targetType: text('target_type'),
        targetId: text('target_id'),
        targetName: text('target_name'),
        address: text('address'),
        details: json('details'),
      },
      indexed: [['at'], ['actorId'], ['targetType', 'targetId']],
    }),
  ];
}
