import type { AnonymousUser, User } from '#auth';

// Engines and `await` probe for these names. A superuser's "yes to all" must not answer them.
const PROBES = new Set(['then', 'toJSON', 'toLiquid', 'toHTML', 'next', 'length', 'size']);

/**
 * A template's `perms`. Templates cannot wait for a backend, so it answers from the user's list of permissions
 * and notes each question. `confirm` then puts those to the backends, of which some keep no list.
 */
export class Perms {
  /** By `app` or `app.codename`. */
  private readonly confirmed = new Map<string, boolean>();
  private readonly guessed = new Map<string, boolean>();

  /** An app without any permission is `false`, on which JavaScript reads any codename as undefined. */
  readonly variable = lookup(
    (app) => this.answer(app) && lookup((codename) => this.answer(`${app}.${codename}`)),
  );

  private constructor(
    private readonly user: User | AnonymousUser,
    private readonly listed: readonly string[],
  ) {}

  static async of(user: User | AnonymousUser): Promise<Perms> {
    return new Perms(user, user.isSuperuser ? [] : [...(await user.getAllPermissions())]);
  }

  /** Whether all answers so far were right. If not, the template has to run again, and gets the right ones. */
  async confirm(): Promise<boolean> {
    let wereRight = true;
    for (const [name, guess] of this.guessed) {
      const held = await (name.includes('.') ? this.user.hasPerm(name) : this.user.hasModulePerms(name));
      this.confirmed.set(name, held);
      wereRight &&= held === guess;
    }
    this.guessed.clear();
    return wereRight;
  }

  private answer(name: string): boolean {
    const known = this.confirmed.get(name) ?? this.guessed.get(name);
    if (known !== undefined) return known;
    const guess = this.user.isSuperuser || this.listed.some((held) => `${held}.`.startsWith(`${name}.`));
    this.guessed.set(name, guess);
    return guess;
  }
}

function lookup<T>(find: (name: string) => T): Readonly<Record<string, T>> {
  const answers = (key: string | symbol): key is string =>
    typeof key === 'string' && !(key in Object.prototype) && !PROBES.has(key);
  return new Proxy<Record<string, T>>(
    {},
    {
      get: (target, key): unknown => (answers(key) ? find(key) : Reflect.get(target, key)),
      // Handlebars and Liquid read own properties only.
      getOwnPropertyDescriptor: (_, key) =>
        answers(key) ? { configurable: true, value: find(key) } : undefined,
    },
  );
}
