import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Module } from '@nestjs/common';
import { authEntities, AuthModule } from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { AdminModule } from 'nestjs-contrib-auth/admin';
import { backends } from './backends.js';
import { Demo } from './demo.js';
import { AuthorsController } from './polls/authors.controller.js';
import { Choice, Poll, Vote } from './polls/poll.entities.js';
import { polls } from './polls/polls.app.js';
import { PollsController } from './polls/polls.controller.js';
import { Profile } from './profiles/profile.entity.js';
import { ProfileCreator } from './profiles/profile-creator.js';

@Module({
  imports: [
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: process.env.DATABASE_URL,
      entities: [...authEntities, Poll, Choice, Vote, Profile],
      // `migrate: true` looks after these.
      schemaGenerator: { skipTables: authEntities.map(({ meta }) => meta.tableName) },
    }),
    AuthModule.forRoot({
      backends,
      migrate: true,
      siteName: 'Polls',
      siteUrl: process.env.SITE_URL || `http://localhost:${process.env.PORT || 3000}`,
      email: { transport: process.env.SMTP_URL },
      loginRedirectUrl: '/',
      profile: Profile,
    }),
    AuthModule.forFeature(polls),
    AccountsModule.register(),
    AdminModule.register({ entities: [Poll, { entity: Choice, list: ['text', 'poll'], filters: ['poll'] }] }),
  ],
  controllers: [PollsController, AuthorsController],
  providers: [ProfileCreator, Demo],
})
export class AppModule {}
