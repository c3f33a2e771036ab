import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Module } from '@nestjs/common';
import { authEntities, AuthModule } from 'nestjs-contrib-auth';
import { Demo } from './demo.js';
import { Choice, Poll, Vote } from './polls/poll.entities.js';
import { polls } from './polls/polls.app.js';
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
    AuthModule.forRoot({ migrate: true, siteName: 'Polls', profile: Profile }),
    AuthModule.forFeature(polls),
  ],
  providers: [ProfileCreator, Demo],
})
export class AppModule {}
