import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect, it, onTestFinished } from 'vitest';
import { startHost } from './host.js';

it('publishes timings and counts on diagnostics_channel', async () => {
  const host = await startHost({ auth: { lockout: { attempts: 1 } } });
  onTestFinished(() => host.close());
  await host.createUser('ann');
  const heard: Record<string, unknown[]> = { lookup: [], hash: [], authenticate: [], denial: [] };
  for (const [name, messages] of Object.entries(heard)) {
    const listener = (message: unknown) => messages.push(message);
    subscribe(`nestjs-contrib-auth:${name}`, listener);
    onTestFinished(() => void unsubscribe(`nestjs-contrib-auth:${name}`, listener));
  }

  const client = await host.logIn('ann');
  await client.get('/vote');
  await client.post('/data', {}, { origin: 'https://evil.example' });
  for (const password of ['wrong', 'locked'])
    await host.client().post('/login', { username: 'ann', password });

  const duration = expect.toSatisfy((ms: number) => ms > 0);
  expect(heard).toEqual({
    lookup: Array(2).fill({ requests: 1, duration, failed: false }),
    hash: Array(2).fill({ waited: expect.any(Number), duration, refused: false }),
    authenticate: [
      { outcome: 'accepted', backend: 'model', duration },
      { outcome: 'refused', duration },
      { outcome: 'locked_out', duration },
    ],
    denial: [{ rule: 'permission' }, { rule: 'csrf' }],
  });
});
