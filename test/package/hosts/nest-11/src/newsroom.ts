// An app that had a User and a Group of its own before it added the package, and that uses most of it.
import { Entity, EntitySchema, ManyToOne, PrimaryKey, Property } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Body, Controller, Get, Module, Post } from '@nestjs/common';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  authEntities,
  AuthModule,
  CurrentUser,
  defineApp,
  GuardedObject,
  LoginRequired,
  modelBackend,
  objectBackend,
  ObjectPermissions,
  PermissionRequired,
  User as Account,
  UserRepository,
} from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { AdminModule } from 'nestjs-contrib-auth/admin';

@Entity()
class Group {
  @PrimaryKey() id!: number;
  @Property() title!: string;
}

@Entity()
class User {
  @PrimaryKey() id!: number;
  @Property() nickname!: string;
  @ManyToOne(() => Group, { nullable: true }) group?: Group;
}

@Entity()
class Story {
  @PrimaryKey() id!: number;
  @Property() title!: string;
  @ManyToOne(() => Account, { deleteRule: 'cascade' }) author!: Account;
}

// With no class.
const Tag = new EntitySchema<{ id: number; label: string }>({
  name: 'Tag',
  properties: { id: { type: 'integer', primary: true }, label: { type: 'string' } },
});

const news = defineApp('news', {
  story: { entity: Story, rules: { change_story: (user) => ({ author: user }) } },
  reader: { entity: User },
  tag: { entity: Tag },
});

const onStory = { object: { entity: Story, param: 'id' } };

@Controller('stories')
@LoginRequired()
class StoriesController {
  constructor(
    private readonly em: EntityManager,
    private readonly users: UserRepository,
    private readonly objects: ObjectPermissions,
  ) {}

  @Get()
  async editable(@CurrentUser() user: Account) {
    const stories = await this.em.find(Story, await this.objects.where(user, news.perms.change_story, Story));
    return stories.map(({ title }) => title);
  }

  @Post()
  async write(@CurrentUser() author: Account, @Body('title') title: string) {
    const story = this.em.create(Story, { title, author });
    await this.em.flush();
    await author.addMessage(`Saved: ${title}`);
    return story;
  }

  @Post(':id/share')
  @PermissionRequired(news.perms.change_story, onStory)
  async share(@GuardedObject() story: Story, @Body('with') username: string) {
    await this.objects.assign(news.perms.change_story, (await this.users.findByUsername(username))!, story);
  }
}

@WebSocketGateway()
class DeskGateway {
  @SubscribeMessage('who')
  @LoginRequired()
  who(@CurrentUser() user: Account) {
    return { event: 'you', data: user.username };
  }
}

@Controller('schema')
class SchemaController {
  constructor(private readonly orm: MikroORM) {}

  /** Applies what a migration of this app would hold, and returns it. */
  @Post()
  async update() {
    const sql = await this.orm.schema.getUpdateSchemaSQL({ wrap: false });
    await this.orm.schema.updateSchema();
    return sql;
  }
}

@Module({
  imports: [
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: process.env.DATABASE_URL,
      entities: [...authEntities, User, Group, Story, Tag],
    }),
    AuthModule.forRoot({ backends: [modelBackend(), objectBackend()] }),
    AuthModule.forFeature(news),
    AccountsModule.register({ signup: true }),
    AdminModule.register({ entities: [Story, User, Tag] }),
  ],
  controllers: [StoriesController, SchemaController],
  providers: [DeskGateway],
})
export class AppModule {}
