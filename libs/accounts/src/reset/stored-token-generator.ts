import { type Database, digest, isSecret, newSecret, ResetLink, type User } from '#auth';
import type { TokenGenerator } from './token-generator.js';

/** Random tokens, stored as hashes, so there is no secret to configure. */
export class StoredTokenGenerator implements TokenGenerator {
  constructor(
    private readonly db: Database,
    private readonly seconds: number,
  ) {}

  async makeToken(user: User): Promise<string> {
    const token = newSecret();
    await this.db.query(
      `insert into ${this.db.table(ResetLink)} (token_hash, user_id, fingerprint, expires_at)
       values (?, ?, ?, now() + ? * interval '1 second')`,
      [digest(token), user.id, fingerprint(user), this.seconds],
      this.db.ambient(),
    );
    return token;
  }

  async checkToken(user: User, token: string): Promise<boolean> {
    if (!isSecret(token)) return false;
    const rows = await this.db.query(
      `select id from ${this.db.table(ResetLink)}
       where token_hash = ? and user_id = ? and fingerprint = ? and expires_at > now()`,
      [digest(token), user.id, fingerprint(user)],
      this.db.ambient(),
    );
    return rows.length > 0;
  }
}

function fingerprint({ password, email, lastLogin }: User): string {
  return digest(JSON.stringify([password, email, lastLogin]));
}
