import { ServiceUnavailableException } from '@nestjs/common';
import pLimit, { type LimitFunction } from 'p-limit';

/** 503: too many passwords are waiting to be hashed. */
export class HashingBusy extends ServiceUnavailableException {
  /** Seconds, for the `Retry-After` header. */
  readonly retryAfter: number = 2;

  constructor() {
    super('The server is busy checking passwords. Try again in a moment.');
  }
}

/** Hashes share libuv's few threads with files and DNS, which a flood of logins would otherwise starve. */
export class HashingQueue {
  private readonly limit: LimitFunction;
  private admitted = 0;

  constructor(
    private readonly concurrency: number,
    private readonly maxWaiting: number,
  ) {
    this.limit = pLimit(concurrency);
  }

  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.admitted >= this.concurrency + this.maxWaiting) throw new HashingBusy();
    this.admitted += 1;
    try {
      return await this.limit(work);
    } finally {
      this.admitted -= 1;
    }
  }
}
