import pLimit, { type LimitFunction } from 'p-limit';
import { HashingBusy } from '../passwords/index.js';

const MAX_WAITING = 128;

/** Lets only a few calls with the same key run at once. */
export class Turns {
  private readonly queues = new Map<string, { limit: LimitFunction; size: number }>();

  constructor(private readonly concurrency: number) {}

  async take<T>(key: string, work: () => Promise<T>): Promise<T> {
    const queue = this.queues.get(key) ?? { limit: pLimit(this.concurrency), size: 0 };
    if (queue.size >= this.concurrency + MAX_WAITING) throw new HashingBusy();
    this.queues.set(key, queue);
    queue.size++;
    try {
      return await queue.limit(work);
    } finally {
      if (--queue.size === 0) this.queues.delete(key);
    }
  }
}
