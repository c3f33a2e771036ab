import { BigIntType, EntitySchema } from '@mikro-orm/core';
import { Controller, Param, Post, Req } from '@nestjs/common';
import {
  AuthModule,
  AuthService,
  defineApp,
  modelBackend,
  objectBackend,
  Public,
  User,
  UserRepository,
} from 'nestjs-contrib-auth';
import { type AppOptions, startApp, type TestApp } from '../support/app.js';

// A host with one entity for each kind of key.

class Work {
  title = '';
  author?: User;
}
export class Story extends Work {
  id!: number;
}
export class Scan extends Work {
  id!: bigint;
}
export class Draft extends Work {
  id!: string;
}
export class Page extends Work {
  id!: string;
}

const schemaOf = (entity: any, id: object) =>
  new EntitySchema<any>({
    class: entity,
    tableName: entity.name.toLowerCase(),
    properties: {
      id: { primary: true, ...id },
      title: { type: 'text' },
      author: { kind: 'm:1', entity: () => User, nullable: true },
      editors: {
        kind: 'm:n',
        entity: () => User,
        owner: true,
        pivotTable: `${entity.name.toLowerCase()}_editors`,
        joinColumn: 'work_id',
        inverseJoinColumn: 'user_id',
      },
    },
  } as any);

const entities = [
  schemaOf(Story, { type: 'integer' }),
  schemaOf(Scan, { type: new BigIntType(), autoincrement: false }),
  schemaOf(Draft, { type: 'uuid' }),
  schemaOf(Page, { type: 'text' }),
];

const sql = Object.entries({ story: 'serial', scan: 'bigint', draft: 'uuid', page: 'text' })
  .map(
    ([table, type]) => `
      create table ${table} (id ${type} primary key, title text not null default '', author_id int references auth_user);
      create table ${table}_editors (work_id ${type.replace('serial', 'int')} references ${table} on delete cascade,
        user_id int references auth_user);`,
  )
  .join('');

/** Authors and editors may change a work; only staff editors may delete it. Viewing has no rule. */
const rulesFor = (model: string) => ({
  [`change_${model}`]: (user: User) => ({ $or: [{ author: user }, { editors: user }] }),
  [`delete_${model}`]: (user: User) => user.isStaff && { editors: { username: user.username } },
});

/** What the rule for `library.review_story` returns. */
export const review = { result: false as any };

export const library = defineApp('library', {
  story: {
    entity: Story,
    permissions: { review_story: 'Can review story' },
    rules: { ...rulesFor('story'), review_story: () => review.result },
  },
  scan: { entity: Scan, rules: rulesFor('scan') },
  draft: { entity: Draft, rules: rulesFor('draft') },
  page: { entity: Page, rules: rulesFor('page') },
});

@Controller()
class LoginController {
  constructor(
    private readonly auth: AuthService,
    private readonly users: UserRepository,
  ) {}

  @Public()
  @Post('login/:username')
  async login(@Req() request: any, @Param('username') username: string) {
    await this.auth.login(request, (await this.users.findByUsername(username))!);
  }
}

export function startLibrary(options: AppOptions = {}): Promise<TestApp> {
  return startApp({
    sql: options.database ? undefined : sql,
    ...options,
    entities: [...entities, ...(options.entities ?? [])],
    imports: [AuthModule.forFeature(library), ...(options.imports ?? [])],
    controllers: [LoginController, ...(options.controllers ?? [])],
    auth: { backends: [modelBackend(), objectBackend()], ...options.auth },
  });
}

export async function loggedIn(app: TestApp, user: User) {
  const client = app.client();
  await client.post(`/login/${user.username}`);
  return client;
}

export async function createStory(app: TestApp, author?: User): Promise<Story> {
  const [row] = await app.database.query('insert into story (author_id) values ($1) returning id', [
    author?.id,
  ]);
  return app.orm.em.fork().findOneOrFail(Story, row!.id as number);
}
