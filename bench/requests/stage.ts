import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { Cluster } from '../../scripts/postgres/cluster.ts';
import { removeFolder, temporaryFolder } from '../../test/support/folders.ts';
import { launch, type Launched } from '../../test/support/processes.ts';
import { type Load, statOf } from './load.ts';
import { fill, type Workload } from './workload.ts';

export interface Site extends Workload {
  url: string;
}

/** Makes the load for one of a server's routes. */
export type Server = (path: string, load?: Partial<Load>) => Load;

/** The PostgreSQL, the servers and the files of one run. */
export class Stage {
  readonly #folder = temporaryFolder();
  readonly #cluster = new Cluster({ password: randomUUID() });
  readonly #children: Launched[] = [];
  readonly #clients: pg.Client[] = [];
  #postgres = 0;

  async open(): Promise<string> {
    await this.#cluster.start();
    const db = await this.#connect(this.#cluster.url());
    const { rows } = await db.query<{ pid: number; version: string }>(
      `select pg_backend_pid() as pid, current_setting('server_version') as version`,
    );
    this.#postgres = Number(statOf(rows[0]!.pid)[1]);
    return rows[0]!.version;
  }

  /** A new database, with our app on it, filled with the workload. */
  async site(name: string, workload: Workload, passwordHash: string): Promise<[Site, Server]> {
    await this.#clients[0]!.query(`create database ${name}`);
    const site = { ...workload, url: this.#cluster.url(name) };
    const ours = await this.start('ours.js', site);
    await fill(await this.#connect(site.url), workload, passwordHash);
    return [site, ours];
  }

  /** Starts a contender. A peer makes sessions of its own, and its loads use those. */
  async start(file: string, site: Site, variant = 'default'): Promise<Server> {
    const script = fileURLToPath(new URL(file, import.meta.url));
    const cookies = file.includes('peers') ? join(this.#folder, randomUUID()) : undefined;
    const env = { NODE_ENV: 'production', CONTENDER: JSON.stringify({ ...site, variant, cookies }) };
    const child = file.endsWith('.py')
      ? launch('/usr/bin/python3', ['-B', script], { env })
      : launch(process.execPath, ['--expose-gc', script], { env });
    this.#children.push(child);
    const [, url] = await child.printed(/Serving (\S+)\n/);
    const pids = { app: child.pid, postgres: this.#postgres };
    return (path, load) => ({ url: url + path, picks: cookies, pids, ...load });
  }

  /** Writes the lines that a load picks from, and gives the file. */
  picks(lines: string[]): string {
    const file = join(this.#folder, randomUUID());
    writeFileSync(file, lines.join('\n'));
    return file;
  }

  async analyze(): Promise<void> {
    for (const db of this.#clients) await db.query('vacuum analyze');
  }

  async close(): Promise<void> {
    await Promise.all(this.#children.map((child) => child.signal('SIGKILL')));
    await Promise.all(this.#clients.map((db) => db.end()));
    await this.#cluster.close();
    removeFolder(this.#folder);
  }

  async #connect(url: string): Promise<pg.Client> {
    const db = new pg.Client(url);
    await db.connect();
    this.#clients.push(db);
    return db;
  }
}
