import { availableParallelism } from 'node:os';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { HashingQueue } from './hashing-queue.js';
import { watchSpareCores } from './spare-cores.js';

it('keeps a core for the event loop while it is busy, and no longer', async () => {
  await turn();
  const spareCores = watchSpareCores();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 150);
  expect(spareCores()).toBe(Math.max(1, availableParallelism() - 1));
  await vi.waitUntil(() => spareCores() === Infinity, 30_000);
});

it.each([
  [1, 1],
  [Infinity, 3],
])('with %d spare cores runs %d of three allowed hashes at once', async (spare, expected) => {
  const queue = new HashingQueue(3, 10, () => spare);
  let [running, most] = [0, 0];
  const work = async () => {
    most = Math.max(most, ++running);
    await turn();
    running--;
  };
  await Promise.all(Array.from({ length: 8 }, () => queue.run(work)));
  expect(most).toBe(expected);
});
