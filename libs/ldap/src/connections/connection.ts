import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { Client, type Filter } from 'ldapts';
import type { Account } from '../options/directory-settings.js';
import type { Server } from '../options/server-settings.js';
import { Entry } from './entry.js';
import { failureOf, isAnswer, NO_SUCH_OBJECT, silence, SIZE_LIMIT_EXCEEDED, type Step } from './failure.js';

const START_TLS = '1.3.6.1.4.1.1466.20037';
const PAGE_SIZE = 200;
/** For a caller with no deadline of its own. */
const LONGEST_OPERATION_MS = 60_000;

export interface Search {
  readonly base: string;
  readonly scope: 'base' | 'one' | 'sub';
  readonly filter: Filter;
  readonly attributes: readonly string[];
  /** Enough entries. Without it, the result is complete or the search fails. */
  readonly limit?: number;
}

/**
 * One socket to one server, used once. We open and encrypt it ourselves: ldapts would reconnect unbound and
 * in clear, and wait for ever on a stalled handshake.
 */
export class Connection {
  private readonly sockets: Socket[] = [];
  private readonly waiting = new Set<(error?: Error) => void>();
  private client?: Client;

  /** @param deadline When all must be done, on the clock of `performance.now()`. */
  constructor(
    readonly server: Server,
    public deadline: number,
  ) {}

  async open(): Promise<void> {
    await this.connect();
    await this.encrypt();
  }

  connect(): Promise<void> {
    return this.attempt('connect', undefined, () =>
      this.adopt(connect({ host: this.server.host, port: this.server.port, noDelay: true }), 'connect'),
    );
  }

  async encrypt(): Promise<void> {
    const { encryption, tlsOptions } = this.server;
    if (encryption === 'none') return;
    await this.attempt('TLS', undefined, async () => {
      if (encryption === 'starttls') await this.ldap().exop(START_TLS);
      // A new client, so that no byte from before the handshake is read after it.
      this.client = undefined;
      const socket = this.sockets[0]?.removeAllListeners('data');
      await this.adopt(connectTls({ ...tlsOptions, socket }), 'secureConnect');
    });
  }

  bind(step: Step, { dn, password }: Account): Promise<void> {
    return this.attempt(step, dn, () => this.ldap().bind(dn, password));
  }

  /** Referrals in the result are ignored: following one would send the service password elsewhere. */
  async search(step: Step, search: Search): Promise<Entry[]> {
    try {
      return await this.find(step, search, false);
    } catch (error) {
      if (!isAnswer(error, SIZE_LIMIT_EXCEEDED)) throw error;
      // Only now, because servers allow few paged searches at once, and some none.
      return this.find(step, search, true);
    }
  }

  /** The entry of that name, if it is there to be seen and matches. */
  async read(
    step: Step,
    dn: string,
    filter: Filter,
    attributes: readonly string[],
  ): Promise<Entry | undefined> {
    try {
      return (await this.search(step, { base: dn, scope: 'base', filter, attributes }))[0];
    } catch (error) {
      if (isAnswer(error, NO_SUCH_OBJECT)) return undefined;
      throw error;
    }
  }

  close(): void {
    void this.client?.unbind().catch(() => undefined);
    for (const socket of this.sockets.toReversed()) socket.destroy();
  }

  /** Runs one step until the deadline, or until this connection breaks. It throws only `DirectoryFailure`. */
  async attempt<T>(step: Step, subject: string | undefined, work: () => Promise<T>): Promise<T> {
    const left = Math.min(this.deadline - performance.now(), LONGEST_OPERATION_MS);
    if (left <= 0) throw silence(step);
    let fail: (error?: Error) => void = () => undefined;
    const failed = new Promise<never>((_, reject) => (fail = reject));
    const timer = setTimeout(() => fail(silence(step)), left);
    this.waiting.add(fail);
    try {
      return await Promise.race([failed, work()]);
    } catch (error) {
      throw failureOf(step, error, subject);
    } finally {
      clearTimeout(timer);
      this.waiting.delete(fail);
    }
  }

  private async find(step: Step, search: Search, isPaged: boolean): Promise<Entry[]> {
    const { base, scope, filter, attributes, limit } = search;
    const { searchEntries } = await this.attempt(step, base, () =>
      this.ldap().search(base, {
        scope,
        filter,
        attributes: [...attributes],
        // Decoding would drop the first bytes of an id that happens to start like a byte-order mark.
        explicitBufferAttributes: [...attributes, 'objectGUID'],
        sizeLimit: limit,
        timeLimit: LONGEST_OPERATION_MS / 1000,
        paged: isPaged && { pageSize: PAGE_SIZE },
      }),
    );
    return searchEntries.map((entry) => new Entry(entry));
  }

  private adopt(socket: Socket, readyEvent: string): Promise<void> {
    this.sockets.push(socket);
    const fail = (error: Error): void => this.waiting.forEach((reject) => reject(error));
    socket.on('error', fail).on('close', () => fail(closed()));
    return new Promise((resolve) => socket.once(readyEvent, resolve));
  }

  private ldap(): Client {
    const socket = this.sockets.at(-1);
    if (socket?.readyState !== 'open') throw closed();
    // With this scheme ldapts takes the socket as it is, and it is never given another.
    return (this.client ??= new Client({ url: 'ldap://unused', createConnection: () => socket }));
  }
}

const closed = (): Error => new Error('The server closed the connection');
