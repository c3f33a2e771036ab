import { HttpStatus, ServiceUnavailableException } from '@nestjs/common';
import pLimit, { type LimitFunction } from 'p-limit';
import { publish } from '../operations/diagnostics.js';
import { watchSpareCores } from './spare-cores.js';

/** 503: too many passwords are waiting to be hashed. */
export class HashingBusy extends ServiceUnavailableException {
  /** Seconds, for the `Retry-After` header. */
  readonly retryAfter: number = 2;

  constructor() {
    const message = 'The server is busy checking passwords. Try again in a moment.';
    super({ statusCode: HttpStatus.SERVICE_UNAVAILABLE, code: 'unavailable', message });
  }
}

/** Hashes share libuv's few threads with files and DNS, which a flood of logins would otherwise starve. */
export class HashingQueue {
  private readonly limit: LimitFunction;
  private admitted = 0;

  constructor(
    private readonly concurrency: number,
    private readonly maxWaiting: number,
    private readonly spareCores = watchSpareCores(),
  ) {
    this.limit = pLimit(concurrency);
  }

  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.admitted >= this.concurrency + this.maxWaiting) {
      publish.hash({ waited: 0, duration: 0, refused: true });
      throw new HashingBusy();
    }
    this.admitted += 1;
    this.limit.concurrency = Math.min(this.concurrency, this.spareCores());
    const queued = performance.now();
    let started = queued;
    try {
      return await this.limit(() => {
        started = performance.now();
        return work();
      });
    } finally {
      this.admitted -= 1;
      publish.hash({ waited: started - queued, duration: performance.now() - started, refused: false });
    }
  }
}
