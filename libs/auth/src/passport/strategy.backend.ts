import { HttpException, Logger } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { StoredGrantsBackend } from '../backends/stored-grants.backend.js';
import { BackendFailed, LoginRefused, PermissionDenied, Unavailable } from '../errors.js';
import { Identities } from '../identities/identities.js';
import { HostClasses } from '../routes/host-classes.js';
import { User } from '../users/user.entity.js';
import { UserRepository } from '../users/user.repository.js';
import { describeFault, isUnreachable, withDeadline } from './faults.js';
import type { AnyStrategy, PassportProfile, PassportSettings } from './passport-options.js';
import { registeredStrategy } from './registered-strategy.js';
import { type Answer, type RequestMaker, runStrategy, type Success } from './run-strategy.js';

/** What the three modes share: they run a strategy within a deadline, and turn its result into a user. */
export abstract class StrategyBackend extends StoredGrantsBackend {
  readonly allowsLocalPassword: boolean;
  readonly linksUsers: boolean;
  protected readonly logger = new Logger('AuthPassport');
  private readonly identities: Identities;
  private readonly users: UserRepository;
  // Private names, so that printing the backend does not print the strategy's keys.
  readonly #settings: PassportSettings;
  readonly #strategy: AnyStrategy;

  constructor(settings: PassportSettings, moduleRef: ModuleRef) {
    super(settings.name, moduleRef);
    this.#settings = settings;
    this.allowsLocalPassword = settings.allowLocalPassword;
    this.linksUsers = settings.link !== false;
    this.identities = moduleRef.get(Identities);
    this.users = moduleRef.get(UserRepository);
    const { strategy } = settings;
    this.#strategy =
      typeof strategy === 'string'
        ? registeredStrategy(strategy, this.name, moduleRef.get(HostClasses))
        : strategy;
  }

  protected get strategy(): AnyStrategy {
    return this.#strategy;
  }

  /** @param secrets What the client sent that no log line may repeat. */
  protected async ask(
    request: RequestMaker,
    secrets: readonly unknown[],
    strategy = this.strategy,
  ): Promise<Answer> {
    const run = (): Promise<Answer> => runStrategy(strategy, request, this.#settings.authenticateOptions);
    return (await this.contain(run, secrets)) ?? { kind: 'refusal' };
  }

  protected async userOf(
    answer: Answer,
    request: unknown,
    secrets: readonly unknown[],
  ): Promise<User | null> {
    return answer.kind === 'success' ? this.contain(() => this.map(answer, request), secrets) : null;
  }

  private async map({ result, info }: Success, request: unknown): Promise<User | null> {
    const { toUser, updateUser } = this.#settings;
    const context = { users: this.users, request, info };
    const mapped = toUser ? await toUser(result, context) : (result as User | PassportProfile);
    const user = mapped instanceof User ? mapped : mapped && (await this.resolve(mapped));
    if (!user) return null;
    if (!user.id) throw new Error('It gave a User that is not saved.');
    if (updateUser) {
      await updateUser(user, result, context);
      await user.save();
    }
    return user;
  }

  private resolve({ subject, ...details }: PassportProfile): Promise<User | null> {
    // Past 2^53, two people's ids may have been rounded to one. Such a number stays a number, and is refused.
    const text = Number.isSafeInteger(subject) ? String(subject) : (subject as string);
    return this.identities.resolve(this.name, { ...details, subject: text }, { link: this.#settings.link });
  }

  /** Runs the host's code, so that whatever it does ends this attempt alone. Null is a refusal. */
  private async contain<T>(work: () => Promise<T>, secrets: readonly unknown[]): Promise<T | null> {
    try {
      return await withDeadline(work(), this.#settings.timeout);
    } catch (error) {
      if (error instanceof Unavailable || error instanceof LoginRefused) throw error;
      // Nest's strategies refuse by throwing.
      const status = error instanceof HttpException ? error.getStatus() : 500;
      if (status === 403) throw new PermissionDenied();
      if (status < 500) return null;
      this.logger.error(`The backend "${this.name}" failed: ${describeFault(error, secrets)}`);
      throw isUnreachable(error) ? new Unavailable() : new BackendFailed();
    }
  }
}
