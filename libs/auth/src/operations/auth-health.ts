import { Injectable } from '@nestjs/common';
import { newSecret } from '../database/secret.js';
import { Lookup } from '../requests/lookup.js';

/** For a readiness probe. The result has the shape of a `@nestjs/terminus` indicator's. */
@Injectable()
export class AuthHealth {
  constructor(private readonly lookup: Lookup) {}

  /** Runs the statement that every guarded request needs, within `databaseTimeout`. It never throws. */
  async check(): Promise<{ auth: { status: 'up' | 'down' } }> {
    try {
      await this.lookup.session(newSecret(), []);
      return { auth: { status: 'up' } };
    } catch {
      return { auth: { status: 'down' } };
    }
  }
}
