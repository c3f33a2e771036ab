import { fileURLToPath } from 'node:url';
import { setTimeout as sleep } from 'node:timers/promises';
import { hash } from 'argon2';
import { run } from '../../test/support/processes.ts';
import { cpuMicros, type Load, measure, type Sample } from './load.ts';
import type { Stage } from './stage.ts';
import { ownerOf, PASSWORD, secretOf, TENFOLD, USUAL, WIDE, WIDE_USERS, type Workload } from './workload.ts';

export type Contender = (seconds: number) => Promise<Partial<Sample> & { perSecond: number }>;

/** How many times longer a load runs that answers only some hundred requests in the usual time. */
const SLOW = 2;

/** Starts every server. Gives what one round measures, in its order, and the load for the memory measure. */
export async function startContenders(stage: Stage) {
  const rawHash = await hash(PASSWORD, { memoryCost: 19_456, timeCost: 2, parallelism: 1 });
  const [usual, ours] = await stage.site('usual', USUAL, `argon2${rawHash}`);
  const [, tenfold] = await stage.site('tenfold', TENFOLD, `argon2${rawHash}`);
  const [, wide] = await stage.site('wide', WIDE, `argon2${rawHash}`);
  const [fresh, without] = [
    await stage.start('ours.js', usual),
    await stage.start('ours.js', usual, 'without'),
  ];
  const peer = (file: string, variant?: string) => stage.start(`../peers/${file}`, usual, variant);
  const [passport, tuned] = [await peer('passport.js'), await peer('passport.js', 'tuned')];
  const [better, cached] = [await peer('better-auth.js'), await peer('better-auth.js', 'cached')];
  const django = await peer('django_site.py');
  await stage.analyze();

  const numbers = ({ sessions }: Workload) => Array.from({ length: sessions }, (_, n) => n);
  const cookies = (list: number[]) => ({
    picks: stage.picks(list.map((n) => `Cookie: auth_session=${secretOf(n)}`)),
  });
  const sessions = cookies(numbers(USUAL));
  const tokens = {
    picks: stage.picks(numbers(USUAL).map((n) => `Authorization: Bearer nca_${secretOf(n)}`)),
  };
  const bodies = numbers(USUAL).map((n) =>
    JSON.stringify({ username: `user${ownerOf(n, USUAL)}`, password: PASSWORD }),
  );
  const logins = ours('/accounts/login/', { picks: stage.picks(bodies) });
  const isWide = (n: number) => ownerOf(n, WIDE) <= WIDE_USERS;
  const alone = { connections: 1 };

  const contenders = {
    'no auth module': under(without('/open')),
    'with the module': under(fresh('/open')),
    unguarded: under(ours('/open')),
    guarded: under(ours('/vote', sessions)),
    '@CurrentUser()': under(ours('/me', sessions)),
    'API token': under(ours('/vote', tokens)),
    'ten times the users': under(tenfold('/vote', cookies(numbers(TENFOLD)))),
    '3 of 300 groups': under(wide('/vote', cookies(numbers(WIDE).filter((n) => !isWide(n))))),
    '200 of 300 groups': under(wide('/vote', cookies(numbers(WIDE).filter(isWide)))),
    'Passport recipe': under(passport('/vote'), SLOW),
    'Passport, tuned': under(tuned('/vote')),
    'better-auth': under(better('/vote')),
    'better-auth, cached': under(cached('/vote')),
    Django: under(django('/vote'), SLOW),
    'guarded, 1 connection': under(ours('/vote', { ...sessions, ...alone })),
    'tuned, 1 connection': under(tuned('/vote', alone)),
    'argon2.verify': async (seconds) => {
      const script = fileURLToPath(new URL('raw-argon2.js', import.meta.url));
      return { perSecond: Number(await run(process.execPath, [script, String(seconds), PASSWORD, rawHash])) };
    },
    logins: under(logins, SLOW),
    'guarded, in a login flood': async (seconds) => {
      const flood = measure(logins, seconds + 2);
      await sleep(1000);
      const [sample] = await Promise.all([measure(ours('/vote', sessions), seconds), flood]);
      await drained(logins);
      // The process's CPU time is mostly the flood's.
      return { ...sample, appCpu: undefined, postgresCpu: undefined };
    },
  } satisfies Record<string, Contender>;
  return { contenders, memory: { load: fresh('/me', sessions), heapUrl: fresh('/heap').url } };
}

export type ContenderName = keyof Awaited<ReturnType<typeof startContenders>>['contenders'];

function under(load: Load, stretch = 1): Contender {
  return async (seconds) => {
    // A server that has stood idle has shrunk its heap, and is slow for a moment.
    if (stretch === 1) await measure(load, 1);
    const sample = await measure(load, seconds * stretch);
    await drained(load);
    return sample;
  };
}

/** The requests that wrk left behind must not run into the next measure. */
async function drained({ pids }: Load): Promise<void> {
  for (let before = -1, tries = 0; before !== cpuMicros(pids.app) && tries < 100; tries++) {
    before = cpuMicros(pids.app);
    await sleep(100);
  }
}
