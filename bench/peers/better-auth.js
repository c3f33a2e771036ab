// better-auth with its admin plugin, on its own `pg` pool. The variant `cached` checks a role from its cookie cache.
import { createHmac, randomUUID } from 'node:crypto';
import { UseGuards } from '@nestjs/common';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { fromNodeHeaders } from 'better-auth/node';
import { createAccessControl } from 'better-auth/plugins/access';
import { admin } from 'better-auth/plugins/admin';
import pg from 'pg';
import { handOut, route, serve, sessionOwners, settings } from '../requests/host.js';

const cached = settings.variant === 'cached';
const secret = randomUUID();
const pool = new pg.Pool({ connectionString: settings.url });
const ac = createAccessControl({ poll: ['vote'] });
const options = {
  secret,
  database: pool,
  baseURL: 'http://127.0.0.1',
  telemetry: { enabled: false },
  session: { cookieCache: { enabled: cached, maxAge: 86_400 } },
  plugins: [admin({ ac, roles: { voter: ac.newRole({ poll: ['vote'] }), admin: ac.newRole({}) } })],
};
await (await getMigrations(options)).runMigrations();
const auth = betterAuth(options);

const tokens = sessionOwners.map(() => randomUUID().replaceAll('-', ''));
await pool.query(`insert into "user" (id, name, email, "emailVerified", "createdAt", "updatedAt", role)
  select id, username, username || '@example.org', true, now(), now(), 'voter' from auth_user on conflict do nothing`);
await pool.query(
  `insert into session (id, token, "userId", "expiresAt", "createdAt", "updatedAt")
   select token, token, owner, now() + interval '7 days', now(), now() from unnest($1::text[], $2::text[]) as s(token, owner)`,
  [tokens, sessionOwners],
);

const cookies = [];
for (const token of tokens) {
  const signature = createHmac('sha256', secret).update(token).digest('base64');
  const cookie = `better-auth.session_token=${encodeURIComponent(`${token}.${signature}`)}`;
  const { headers } = await auth.api.getSession({ headers: new Headers({ cookie }), returnHeaders: true });
  const cache = headers.getSetCookie().map((line) => line.split(';')[0]);
  if (cached && !cache.join().includes('session_data')) throw new Error('better-auth set no cookie cache.');
  cookies.push([cookie, ...cache].join('; '));
}
handOut(cookies);

async function canActivate(context) {
  const headers = fromNodeHeaders(context.switchToHttp().getRequest().headers);
  if (cached) return (await auth.api.getSession({ headers }))?.user.role === 'voter';
  const body = { permissions: { poll: ['vote'] } };
  return (await auth.api.userHasPermission({ headers, body }).catch(() => null))?.success === true;
}

route('vote', [UseGuards({ canActivate })]);
await serve([]);
