import {
  type EntityManager,
  type EntityMetadata,
  type EntityName,
  type MikroORM,
  RequestContext,
  TransactionContext,
} from '@mikro-orm/core';
import { HttpException, Logger } from '@nestjs/common';
import { Unavailable } from '../errors.js';
import { codeOf, isOutage, reasonOf } from './outage.js';
import { quote } from './sql.js';

const OUTAGE_LOG_INTERVAL_MS = 10_000;

/** Our way to the host's ORM: its contexts, its table names, raw statements, and what an outage becomes. */
export class Database {
  private readonly logger = new Logger('AuthDatabase');
  private outageLoggedAt = -Infinity;

  constructor(
    readonly orm: MikroORM,
    readonly timeoutMs: number,
  ) {}

  /** The EntityManager of the present transaction or request, if there is one. */
  ambient(): EntityManager | undefined {
    const em = this.orm.em.getContext(false);
    return em.global ? undefined : em;
  }

  /** The request's own EntityManager, also from inside a transaction. */
  context(): EntityManager | undefined {
    return this.orm.config.get('context')(this.orm.em.name);
  }

  /** The ambient EntityManager, else a fresh fork. A host that allows the global one gets that. */
  em(): EntityManager {
    return this.ambient() ?? (this.orm.config.get('allowGlobalContext') ? this.orm.em : this.orm.em.fork());
  }

  /** Runs host code that may use the injected EntityManager, in a context of our own if it has none. */
  inContext<T>(work: () => T): T {
    return this.ambient() ? work() : RequestContext.create(this.orm.em, work);
  }

  /** Runs `work` with an empty unit of work of its own, inside the transaction that `em` is in, if any. */
  aside<T>(em: EntityManager, work: (fork: EntityManager) => Promise<T>): Promise<T> {
    const fork = em.fork({ keepTransactionContext: true, disableContextResolution: true });
    return TransactionContext.create(fork, () => work(fork));
  }

  metadata(entity: EntityName<object>): EntityMetadata {
    return this.orm.getMetadata().get(entity as EntityName);
  }

  schemaOf(entity: EntityName<object>): string | undefined {
    return this.metadata(entity).schema ?? this.orm.config.get('schema');
  }

  /** The entity's table, quoted and qualified. */
  table(entity: EntityName<object>): string {
    const schema = this.schemaOf(entity);
    return (schema ? `${quote(schema)}.` : '') + quote(this.metadata(entity).tableName);
  }

  /** A property's column, quoted. */
  column(entity: EntityName<object>, property: string): string {
    return quote(this.metadata(entity).properties[property]?.fieldNames[0] ?? property);
  }

  /** One statement on the primary, within the time-out. With `em`, it is part of that one's transaction. */
  query<Row extends object>(
    sql: string,
    params: readonly unknown[] = [],
    em?: EntityManager,
  ): Promise<Row[]> {
    return this.inTime(this.slowQuery(sql, params, em));
  }

  /** The same with no time-out, for migrations and imports. */
  async slowQuery<Row extends object>(
    sql: string,
    params: readonly unknown[] = [],
    em?: EntityManager,
  ): Promise<Row[]> {
    try {
      const connection = this.orm.em.getConnection('write');
      return (await connection.execute(sql, [...params], 'all', em?.getTransactionContext())) as Row[];
    } catch (error) {
      throw this.translate(error);
    }
  }

  /** A transaction with an empty unit of work, or a savepoint in the caller's. */
  async transaction<T>(work: (em: EntityManager) => Promise<T>): Promise<T> {
    try {
      return await this.em().transactional(work, { clear: true });
    } catch (error) {
      throw isOutage(error) ? this.unavailable(reasonOf(error)) : error;
    }
  }

  /** Gives up on database work at the time-out, and turns an outage into 503. */
  async inTime<T>(work: Promise<T>): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(this.timedOut()), this.timeoutMs);
    });
    try {
      return await Promise.race([work, late]);
    } catch (error) {
      throw isOutage(error) ? this.unavailable(reasonOf(error)) : error;
    } finally {
      clearTimeout(timer);
    }
  }

  timedOut(): Unavailable {
    return this.unavailable(`no answer in ${this.timeoutMs} ms`);
  }

  /** A driver's error may carry the statement's values, hashes among them. Only its code and reason go on. */
  translate(error: unknown): Error {
    if (error instanceof HttpException) return error;
    if (!(error instanceof Error)) return new Error('The database call failed.');
    if (isOutage(error)) return this.unavailable(reasonOf(error));
    return Object.assign(new Error(`The database refused a statement: ${reasonOf(error)}`), {
      code: codeOf(error),
    });
  }

  private unavailable(reason: string): Unavailable {
    if (performance.now() - this.outageLoggedAt > OUTAGE_LOG_INTERVAL_MS) {
      this.outageLoggedAt = performance.now();
      this.logger.error(`The database is unavailable: ${reason}`);
    }
    return new Unavailable(undefined, { cause: new Error(reason) });
  }
}
