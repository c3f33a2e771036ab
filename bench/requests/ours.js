// The package with its default options. The variant `without` is the same app with no auth.
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { authEntities, AuthModule, CurrentUser, defineApp, PermissionRequired } from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { route, serve, settings } from './host.js';

const orm = MikroOrmModule.forRoot({
  driver: PostgreSqlDriver,
  clientUrl: settings.url,
  entities: [...authEntities],
});

if (settings.variant === 'without') {
  await serve([orm]);
} else {
  const polls = defineApp('polls', { poll: { permissions: { can_vote: 'Can vote' } } });
  route('vote', [PermissionRequired(polls.perms.can_vote)]);
  route('me', [PermissionRequired(polls.perms.can_vote)], (user) => ({ ok: user.isActive }), CurrentUser());
  route('heap', [], () => {
    globalThis.gc?.();
    return process.memoryUsage().heapUsed;
  });
  await serve([
    orm,
    AuthModule.forRoot({ migrate: true }),
    AuthModule.forFeature(polls),
    AccountsModule.register(),
  ]);
}
