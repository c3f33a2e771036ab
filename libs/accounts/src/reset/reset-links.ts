import { Inject, Injectable } from '@nestjs/common';
import { Database, Identities, Urls, User, UserFinder } from '#auth';
import { AccountsSettings } from '../options/accounts-settings.js';
import { TOKEN_GENERATOR, type TokenGenerator } from './token-generator.js';

export interface LinkParts {
  /** The user's id in base 36. */
  readonly uid: string;
  readonly token: string;
}

/** Makes, checks and uses up reset links. */
@Injectable()
export class ResetLinks {
  constructor(
    @Inject(TOKEN_GENERATOR) private readonly generator: TokenGenerator,
    private readonly settings: AccountsSettings,
    private readonly db: Database,
    private readonly finder: UserFinder,
    private readonly identities: Identities,
    private readonly urls: Urls,
  ) {}

  /** A link with `{uid}` and `{token}` still in it. Undefined when there is no page or no origin to trust. */
  pattern(request: object | undefined): string | undefined {
    if (this.settings.resetUrl) return this.settings.resetUrl;
    const origin = this.urls.origin(request);
    const path = this.urls.named('passwordResetConfirm', { uid: '{uid}', token: '{token}' });
    return origin && path ? origin + path.replace(/%7B(\w+)%7D/g, '{$1}') : undefined;
  }

  async make(user: User, pattern: string): Promise<LinkParts & { link: string }> {
    const parts = { uid: user.id.toString(36), token: await this.generator.makeToken(user) };
    const link = pattern.replace(/\{(uid|token)\}/g, (_, name: keyof LinkParts) =>
      encodeURIComponent(parts[name]),
    );
    return { ...parts, link };
  }

  /** A local user whose password was made unusable was meant to have none. */
  async mayReset(user: User): Promise<boolean> {
    if (!user.isActive || !(await this.identities.mayHaveLocalPassword(user))) return false;
    return user.hasUsablePassword() || (await this.identities.sourcesOf(user)).length > 0;
  }

  /** The user whose password the link may set. */
  async ownerOf({ uid, token }: LinkParts): Promise<User | null> {
    const user = /^[\da-z]{1,10}$/.test(uid) ? await this.finder.byId(parseInt(uid, 36)) : null;
    if (!user || !(await this.mayReset(user))) return null;
    const verdict: unknown = await this.generator.checkToken(user, token);
    return verdict === true ? user : null;
  }

  /** Runs `work` while no other request can use the link. Null if it is not, or no longer, good. */
  async use<T>(parts: LinkParts, work: (user: User) => Promise<T>): Promise<T | null> {
    // Checked first, so that a stranger cannot hold the lock.
    const owner = await this.ownerOf(parts);
    if (!owner) return null;
    return this.db.transaction(async (em) => {
      await this.db.query(
        `select from ${this.db.table(User)} where id = ? for no key update`,
        [owner.id],
        em,
      );
      const user = await this.ownerOf(parts);
      return user && work(user);
    });
  }
}
