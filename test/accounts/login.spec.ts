import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { expect, it } from 'vitest';
import { ADAPTERS, PASSWORD, startApp } from '../support/app.js';
it.each(ADAPTERS)('logs in on %s', async (adapter) => {
  const app = await startApp({ adapter, imports: [AccountsModule.register({ signup: true })] });
  await app.createUser('ann', { groups: ['g'] });
  const client = app.client();
  expect((await client.open('/accounts/login/')).text).toContain('Log in');
  expect(
    (await client.submit('/accounts/login', { username: 'ann', password: PASSWORD })).headers.location,
  ).toBe('/accounts/profile/');
  expect((await client.get('/accounts/me/')).body.groups).toEqual(['g']);
  for (const path of [
    'profile',
    'sessions',
    'tokens',
    'signup',
    'password_change',
    'password_reset',
    'reset/1/2',
    'logout',
    'accounts.css',
  ])
    expect((await client.open(`/accounts/${path}/`)).status, path).toBe(200);
  expect((await client.post('/accounts/logout/')).status).toBe(204);
  await app.close();
});
