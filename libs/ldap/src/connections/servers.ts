import type { DirectorySettings } from '../options/directory-settings.js';
import type { Server } from '../options/server-settings.js';
import { has } from '../syntax/filter.js';
import { Connection } from './connection.js';
import { DirectoryFailure, silence } from './failure.js';

/** How long a server that failed is tried last. */
const SHUNNED_MS = 30_000;

/** A directory's replicas, and the failover between them. */
export class Servers {
  private readonly shunnedUntil = new Map<Server, number>();

  constructor(
    private readonly settings: DirectorySettings,
    private readonly report: (server: Server, failure: DirectoryFailure) => void,
  ) {}

  /**
   * Runs `work` on a new connection, bound as the service account. After an outage it starts again on the next server.
   *
   * @param limit Whether `timeout` covers the work too, or only finding a server that answers.
   * @throws DirectoryFailure
   */
  async use<T>(limit: 'all' | 'opening', work: (connection: Connection) => Promise<T>): Promise<T> {
    const deadline = performance.now() + this.settings.timeout;
    const servers = this.inOrder();
    let failure = silence('connect');
    for (const [position, server] of servers.entries()) {
      const left = deadline - performance.now();
      if (left < 1) break;
      // A server that hangs must leave time for the rest.
      const connection = new Connection(server, performance.now() + left / (servers.length - position));
      try {
        await connection.open();
        await this.greet(connection);
        connection.deadline = limit === 'all' ? deadline : Infinity;
        const result = await work(connection);
        this.shunnedUntil.delete(server);
        return result;
      } catch (error) {
        if (!(error instanceof DirectoryFailure)) throw error;
        this.report(server, error);
        if (!error.isOutage) throw error;
        this.shunnedUntil.set(server, performance.now() + SHUNNED_MS);
        failure = error;
      } finally {
        connection.close();
      }
    }
    throw failure;
  }

  /** The first exchange. With no service account any answer will do: a hung server still accepts connections. */
  async greet(connection: Connection): Promise<void> {
    const { service } = this.settings;
    if (service) return connection.bind('service bind', service);
    await connection.read('connect', '', has('objectClass'), ['1.1']).catch((error: DirectoryFailure) => {
      if (error.isOutage) throw error;
    });
  }

  private inOrder(): Server[] {
    const now = performance.now();
    const rank = (server: Server): number => Math.max(now, this.shunnedUntil.get(server) ?? 0);
    return this.settings.servers.toSorted((a, b) => rank(a) - rank(b));
  }
}
