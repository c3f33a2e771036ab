import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { binariesFor, canReach, serverAccount } from './binaries.ts';

export interface ClusterOptions {
  /** Where the data is kept. Without it, the data is temporary and never flushed to disk. */
  readonly directory?: string;
  /** The password of the role `postgres`. It must be long and random: it is hashed only once. */
  readonly password: string;
}

const ATTEMPTS = 40;
const STILL_STOPPING = /lock file .* already exists|pre-existing shared memory/;
const PORT_TAKEN = /could not bind/;

/** Outlives a parent that is killed, to stop its server and remove its temporary files. */
const WATCHDOG = `
  const [pid, scratch] = process.argv.slice(1);
  const signal = (name) => { try { return process.kill(Number(pid), name); } catch { return false; } };
  process.stdin.resume().on('close', async () => {
    signal('SIGINT');
    for (let wait = 0; wait < 100 && signal(0); wait++) await new Promise((go) => setTimeout(go, 100));
    require('node:fs').rmSync(scratch, { recursive: true, force: true });
  });`;

/** A real PostgreSQL server on a free loopback port, for the example app and the tests. */
export class Cluster {
  readonly #account = serverAccount();
  readonly #scratch = mkdtempSync(join(tmpdir(), 'nest-auth-postgres-'));
  readonly #binaries = binariesFor(this.#account, this.#scratch);
  readonly #options: ClusterOptions;
  readonly #directory: string;
  #port = 0;
  #server: ChildProcess | undefined;

  constructor(options: ClusterOptions) {
    this.#options = options;
    this.#directory = options.directory ?? join(this.#scratch, 'data');
  }

  get port(): number {
    return this.#port;
  }

  url(database = 'postgres'): string {
    return `postgresql://postgres:${this.#options.password}@127.0.0.1:${this.#port}/${database}`;
  }

  /** Creates the data if there is none, and resolves once queries are taken. A restart keeps the port. */
  async start(): Promise<void> {
    if (this.#server) return;
    if (!existsSync(this.#directory)) await this.#initialize();
    const keepPort = this.#port !== 0;
    for (let attempt = 1; ; attempt++) {
      if (!keepPort) this.#port = await freePort();
      this.#removeStaleLock();
      const failure = await this.#launch();
      if (failure === undefined) return;
      if (attempt === ATTEMPTS || !(STILL_STOPPING.test(failure) || PORT_TAKEN.test(failure))) {
        throw new Error(`PostgreSQL did not start in ${this.#directory}:\n${failure}`);
      }
      await sleep(250);
    }
  }

  /** SIGINT is PostgreSQL's clean, fast shutdown. SIGKILL is a crash. */
  async stop(signal: 'SIGINT' | 'SIGKILL' = 'SIGINT'): Promise<void> {
    const server = this.#server;
    if (!server) return;
    server.kill(signal);
    await once(server, 'close');
  }

  /** Stops the server and removes all that is temporary. */
  async close(): Promise<void> {
    await this.stop();
    rmSync(this.#scratch, { recursive: true, force: true });
  }

  /** Works in a draft folder, so that a first start which is cut short leaves nothing half made. */
  async #initialize(): Promise<void> {
    const { uid, gid } = this.#account;
    const draft = `${this.#directory}.draft`;
    rmSync(draft, { recursive: true, force: true });
    mkdirSync(draft, { recursive: true, mode: 0o700 });
    const passwordFile = join(this.#scratch, 'password');
    writeFileSync(passwordFile, this.#options.password, { mode: 0o600 });
    if (uid !== undefined && gid !== undefined) {
      for (const path of [this.#scratch, draft, passwordFile]) chownSync(path, uid, gid);
    }
    const flags = [
      `--pgdata=${this.#pathForServer(draft)}`,
      '--username=postgres',
      `--pwfile=${passwordFile}`,
      '--auth=scram-sha-256',
      '--set=scram_iterations=1',
      '--encoding=UTF8',
      '--locale=C',
      '--locale-provider=builtin',
      '--builtin-locale=C.UTF-8',
      ...(this.#options.directory ? [] : ['--no-sync']),
    ];
    await promisify(execFile)(join(this.#binaries, 'initdb'), flags, { ...this.#account, cwd: draft });
    rmSync(passwordFile);
    renameSync(draft, this.#directory);
  }

  /** Where the account may not enter the folders above its data, it goes by its working directory. */
  #pathForServer(directory: string): string {
    return canReach(this.#account, directory) ? directory : '/proc/self/cwd';
  }

  /** PostgreSQL takes any process with the old id for a live server, even a zombie or another program. */
  #removeStaleLock(): void {
    const lock = join(this.#directory, 'postmaster.pid');
    const status = readIfThere(`/proc/${Number.parseInt(readIfThere(lock) ?? '')}/stat`);
    if (status !== undefined && !/\(postgres\) [^Z]/.test(status)) rmSync(lock, { force: true });
  }

  /** Resolves with the server's log if it exits before it is ready. */
  #launch(): Promise<string | undefined> {
    const settings = [
      `port=${this.#port}`,
      'listen_addresses=127.0.0.1',
      'unix_socket_directories=',
      'max_connections=300',
      'dynamic_shared_memory_type=mmap',
      ...(this.#options.directory ? [] : ['fsync=off', 'full_page_writes=off']),
    ];
    // Detached, so that Ctrl-C reaches only the owner, who stops the app before its database.
    const server = spawn(
      join(this.#binaries, 'postgres'),
      ['-D', this.#pathForServer(this.#directory), ...settings.map((setting) => `--${setting}`)],
      { ...this.#account, cwd: this.#directory, detached: true, stdio: ['ignore', 'ignore', 'pipe'] },
    );
    const watchdog = spawn(process.execPath, ['-e', WATCHDOG, String(server.pid), this.#scratch], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    this.#server = server;

    return new Promise((resolve, reject) => {
      let log = '';
      server.stderr.setEncoding('utf8').on('data', (text: string) => {
        log = (log + text).slice(-4000);
        if (log.includes('ready to accept connections')) resolve(undefined);
      });
      server.on('error', reject);
      server.on('exit', () => watchdog.kill('SIGKILL'));
      server.on('close', () => {
        this.#server = undefined;
        resolve(log);
      });
    });
  }
}

/** A loopback port that nothing listens on at this moment. */
export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}
