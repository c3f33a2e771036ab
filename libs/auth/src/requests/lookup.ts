import { Injectable } from '@nestjs/common';
import { Backends } from '../backends/backends.js';
import { Batcher, type Flight } from '../database/batcher.js';
import { Database } from '../database/database.js';
import { PreparedStatement } from '../database/prepared-statement.js';
import { digest } from '../database/secret.js';
import { sqlArray } from '../database/sql.js';
import { Identity } from '../identities/identity.entities.js';
import { ContentType } from '../permissions/content-type.entity.js';
import { splitPermissionName } from '../permissions/permission-name.js';
import { Permission } from '../permissions/permission.entity.js';
import { StoredGrants } from '../permissions/stored-grants.js';
import { SessionStore } from '../sessions/session-store.js';
import { Session } from '../sessions/session.entity.js';
import { ApiToken } from '../tokens/api-token.entity.js';
import { userRowSql } from '../users/user-row.js';
import { User } from '../users/user.entity.js';
import type { Account, FoundSession } from './found.js';
import { LastSeen } from './last-seen.js';

/** How old "last seen" may get before a request writes it. */
const TOUCH_SECONDS = 300;

interface Question {
  readonly secret: string;
  readonly permissions: readonly string[];
}

interface Row {
  n: number;
  /** JSON: the credential's own facts, then the user's. */
  facts: string;
  user: string | null;
}

type UserFacts = [
  id: number | null,
  isActive: boolean,
  isStaff: boolean,
  isSuperuser: boolean,
  string[],
  string[]?,
];
type SessionFacts = [number, stale: boolean, string, string, boolean, Record<string, string>, ...UserFacts];
type TokenFacts = [number, stale: boolean, narrowedTo: string[] | null, ...UserFacts];

/** The one statement of a request: its session or token, its user, and the permissions that its route needs. */
@Injectable()
export class Lookup {
  private sessions?: Batcher<Question, Row | undefined>;
  private tokens?: Batcher<Question, Row | undefined>;
  private readonly seenSessions: LastSeen;
  private readonly usedTokens: LastSeen;

  constructor(
    private readonly db: Database,
    private readonly store: SessionStore,
    private readonly grants: StoredGrants,
    private readonly backends: Backends,
  ) {
    this.seenSessions = new LastSeen(db, Session, 'last_seen_at');
    this.usedTokens = new LastSeen(db, ApiToken, 'last_used_at');
  }

  async session(
    secret: string,
    permissions: readonly string[],
  ): Promise<{ session: FoundSession; account?: Account } | undefined> {
    this.sessions ??= this.batcher(
      Session,
      `c.last_seen_at < now() - interval '${Math.min(TOUCH_SECONDS, this.store.idleTimeout / 10)} seconds',
       c.backend, c.backend_stamp, c.persistent, c.data`,
      this.store.liveSql('c', 'u'),
    );
    const row = await this.sessions.ask({ secret, permissions });
    if (!row) return undefined;
    const [id, stale, backend, backendStamp, persistent, data, ...user] = JSON.parse(
      row.facts,
    ) as SessionFacts;
    if (stale) this.seenSessions.touch(id);
    return {
      session: { id, userId: user[0], backend, backendStamp, persistent, data },
      account: toAccount(row, user, permissions),
    };
  }

  async token(secret: string, permissions: readonly string[]): Promise<Account | undefined> {
    this.tokens ??= this.batcher(
      ApiToken,
      `coalesce(c.last_used_at < now() - interval '${TOUCH_SECONDS} seconds', true), c.permissions`,
      'c.expires_at > now() and u.is_active',
    );
    const row = await this.tokens.ask({ secret, permissions });
    if (!row) return undefined;
    const [id, stale, narrowedTo, ...user] = JSON.parse(row.facts) as TokenFacts;
    if (stale) this.usedTokens.touch(id);
    return toAccount(row, user, permissions, narrowedTo ?? undefined);
  }

  private batcher(
    credential: typeof Session | typeof ApiToken,
    facts: string,
    isLive: string,
  ): Batcher<Question, Row | undefined> {
    const sources = this.backends.readIdentities
      ? `, array(select i.backend from ${this.db.table(Identity)} i where i.user_id = u.id)`
      : '';
    // `(select ?)` hides the arrays' sizes from the planner, which then keeps one plan for every batch.
    // Names are resolved once for each batch, since permission rows can be deleted and made again while we run.
    const statement = new PreparedStatement<Row>(
      this.db,
      `with wanted as materialized (
         select w.route, w.app || '.' || w.codename as name, p.id
         from unnest((select ?::int[]), (select ?::text[]), (select ?::text[])) as w(route, app, codename)
         cross join lateral (
           select p.id from ${this.db.table(ContentType)} t join ${this.db.table(Permission)} p on p.content_type_id = t.id
           where t.app_label = w.app and p.codename = w.codename offset 0) p)
       select q.n::int, found.facts, found.user
       from unnest((select ?::bytea[]), (select ?::int[])) with ordinality as q(hash, route, n)
       cross join lateral (
         select json_build_array(c.id, ${facts}, u.id, u.is_active, u.is_staff, u.is_superuser,
             array(select w.name from wanted w where w.route = q.route and ${this.grants.holdsSql('u.id', 'w.id')})
             ${sources})::text as facts,
           case when u.id is not null then ${userRowSql('u')} end as user
         from ${this.db.table(credential)} c left join ${this.db.table(User)} u on u.id = c.user_id
         where c.token_hash = q.hash and ${isLive} offset 0) found`,
    );
    return new Batcher(
      (questions) => send(statement, questions),
      this.db.timeoutMs,
      () => this.db.timedOut(),
    );
  }
}

function send(statement: PreparedStatement<Row>, questions: readonly Question[]): Flight<Row | undefined> {
  const routes = [...new Set(questions.map((question) => question.permissions))];
  const wanted = routes.flatMap((names, route) =>
    names.map((name) => [route, ...splitPermissionName(name)] as const),
  );
  const flight = statement.run([
    ...([0, 1, 2] as const).map((column) => sqlArray(wanted.map((row) => row[column]))),
    sqlArray(questions.map((question) => digest(question.secret))),
    sqlArray(questions.map((question) => routes.indexOf(question.permissions))),
  ]);
  const answers = flight.answers.then((rows) => {
    const byPosition = new Array<Row | undefined>(questions.length);
    for (const row of rows) byPosition[row.n - 1] = row;
    return byPosition;
  });
  return { ...flight, answers };
}

function toAccount(
  row: Row,
  facts: UserFacts,
  asked: readonly string[],
  narrowedTo?: string[],
): Account | undefined {
  const [id, isActive, isStaff, isSuperuser, held, sources] = facts;
  if (id === null || row.user === null) return undefined;
  return { id, row: row.user, isActive, isStaff, isSuperuser, asked, held, sources, narrowedTo };
}
