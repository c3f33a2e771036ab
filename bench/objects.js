// Lists and checks on a million rows with 100,000 grants: `npm run build && node bench/objects.js`.
import { randomUUID } from 'node:crypto';
import { cpus } from 'node:os';
import { EntitySchema, MikroORM, RequestContext } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { NestFactory } from '@nestjs/core';
import {
  authEntities,
  AuthModule,
  defineApp,
  modelBackend,
  objectBackend,
  ObjectPermissions,
  User,
} from 'nestjs-contrib-auth';
import { Cluster } from '../scripts/postgres/cluster.ts';

const ROWS = 1_000_000;
const GRANTS = 100_000;
const USERS = 1000;
const ROUNDS = 9;
const VIEW = 'bench.view_story';
const CHANGE = 'bench.change_story';
const PAGE = { limit: 20, orderBy: { id: /** @type {const} */ ('desc') } };

/** @type {EntitySchema<any>} */
const Story = new EntitySchema({
  name: 'Story',
  properties: {
    id: { type: 'integer', primary: true },
    title: { type: 'text' },
    author: { kind: 'm:1', entity: () => User },
  },
});

const cluster = new Cluster({ password: randomUUID() });
await cluster.start();
try {
  const app = await start();
  try {
    await measure(app.get(MikroORM).em, app.get(ObjectPermissions));
  } finally {
    await app.close();
  }
} finally {
  await cluster.close();
}

function start() {
  const rules = { change_story: (/** @type {User} */ user) => ({ author: user }) };
  const imports = [
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: cluster.url(),
      entities: [...authEntities, Story],
    }),
    AuthModule.forRoot({ migrate: true, backends: [modelBackend(), objectBackend()] }),
    AuthModule.forFeature(defineApp('bench', { story: { entity: Story, rules } })),
  ];
  return NestFactory.createApplicationContext({ module: class Bench {}, imports }, { logger: ['error'] });
}

/**
 * @param {import('@mikro-orm/core').EntityManager} em
 * @param {ObjectPermissions} objects
 */
async function measure(em, objects) {
  const run = (/** @type {string} */ sql) => em.getConnection().execute(sql);
  await run(`
    insert into auth_user (id, username, password, first_name, last_name, email, is_staff, is_active, is_superuser, date_joined)
      select n, 'user' || n, '!', '', '', '', false, true, false, now() from generate_series(1, ${USERS}) n;
    insert into auth_group (id, name) values (1, 'readers');
    insert into auth_user_groups (user_id, group_id) values (1, 1);
    create table story (id int primary key, title text not null, author_id int not null);
    insert into story select n, md5(n::text), 1 + n / 7 % ${USERS} from generate_series(1, ${ROWS}) n;
    create index on story (author_id)`);

  /** Grants every tenth story, to the users in turn, or all to one. A tenth of user 1's come through a group. */
  const grant = async (/** @type {string} */ permission, /** @type {number} */ holders) => {
    const grants = `from auth_permission p, generate_series(1, ${GRANTS}) n where 'bench.' || p.codename = '${permission}'`;
    const byGroup = `n % ${holders * 10} = 0`;
    await run(`
      truncate guardian_userobjectpermission, guardian_groupobjectpermission;
      insert into guardian_userobjectpermission (user_id, permission_id, content_type_id, object_pk)
        select 1 + n % ${holders}, p.id, p.content_type_id, n * ${ROWS / GRANTS} ${grants} and not ${byGroup};
      insert into guardian_groupobjectpermission (group_id, permission_id, content_type_id, object_pk)
        select 1, p.id, p.content_type_id, n * ${ROWS / GRANTS} ${grants} and ${byGroup}`);
    await run('vacuum analyze');
  };

  const user = await em.fork().findOneOrFail(User, 1);
  const story = await em.fork().findOneOrFail(Story, ROWS / 2);
  const table = [];
  for (const holders of [USERS, 20, 1]) {
    for (const permission of [VIEW, CHANGE]) {
      await grant(permission, holders);
      const where = () => objects.where(user, permission, Story);
      const times = await medians(em, {
        unfiltered: () => em.findAndCount(Story, {}, PAGE),
        page: async () => em.find(Story, await where(), PAGE),
        counted: async () => em.findAndCount(Story, await where(), PAGE),
        check: () => user.hasPerm(permission, story),
      });
      table.push({
        "user's grants": GRANTS / holders,
        rule: permission === CHANGE,
        rows: await em.fork().count(Story, await where()),
        'hasPerm ms': times.check,
        'page ms': times.page,
        'page+count ms': times.counted,
        'unfiltered ms': times.unfiltered,
        ratio: Number((Number(times.counted) / Number(times.unfiltered)).toFixed(2)),
      });
    }
  }
  console.log(
    `${ROWS} rows, ${GRANTS} grants, medians of ${ROUNDS}; Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`,
  );
  console.table(table);
}

/**
 * Runs the cases in turn, round after round, so that a busy spell hits them alike. The first round warms up.
 *
 * @param {import('@mikro-orm/core').EntityManager} em
 * @param {Record<string, () => Promise<unknown>>} cases
 */
async function medians(em, cases) {
  const runs = Object.entries(cases).map(([name, work]) => ({
    name,
    work,
    times: /** @type {number[]} */ ([]),
  }));
  for (let round = 0; round <= ROUNDS; round++) {
    for (const { work, times } of runs) {
      const started = performance.now();
      await RequestContext.create(em, work);
      if (round > 0) times.push(performance.now() - started);
    }
  }
  return Object.fromEntries(
    runs.map(({ name, times }) => [name, Number(times.sort((a, b) => a - b)[ROUNDS >> 1]?.toFixed(1))]),
  );
}
