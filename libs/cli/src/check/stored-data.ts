import { Database, OrphanedGrants, Passwords, PermissionCatalogue, User } from '#auth';
import type { Providers } from '../command.js';
import { counted, someOf } from '../wording.js';
import type { Finding } from './finding.js';

const USERS_AT_ONCE = 5000;

export async function stalePermissions(app: Providers): Promise<Finding[]> {
  const stale = await app.get(PermissionCatalogue).stale();
  if (stale.length === 0) return [];
  return [
    {
      code: 'stale_permissions',
      problem: `${counted(stale.length, 'permission is', 'permissions are')} stored but no longer declared: ${someOf(stale)}.`,
      fix: 'Declare each again with defineApp, or remove its Permission with the EntityManager, which also removes its grants.',
    },
  ];
}

export async function weakHashes(app: Providers): Promise<Finding[]> {
  const passwords = app.get(Passwords);
  const names: string[] = [];
  for await (const user of storedUsers(app.get(Database))) {
    if (passwords.isWeak(user.password)) names.push(user.username);
  }
  if (names.length === 0) return [];
  return [
    {
      code: 'weak_hashes',
      problem: `${counted(names.length, 'user has', 'users have')} an MD5, SHA-1 or crypt hash: ${someOf(names)}.`,
      fix: 'A login replaces it, unless passwords.upgrade is off. For the rest, run "nest-auth changepassword" or set an unusable password.',
    },
  ];
}

export async function orphanedGrants(app: Providers): Promise<Finding[]> {
  const orphans = await app.get(OrphanedGrants).find();
  if (orphans.length === 0) return [];
  const counts = orphans.map(({ model, count }) => `${count} on ${model}`);
  return [
    {
      code: 'orphaned_grants',
      problem: `Grants remain on objects that are gone: ${someOf(counts)}. A new object with the same key would inherit them.`,
      fix: 'Call "await objectPermissions.removeOrphans()", now and after each delete by raw SQL, nativeDelete or a cascade.',
    },
  ];
}

async function* storedUsers(db: Database): AsyncGenerator<{ username: string; password: string }> {
  for (let after: unknown = Number.MIN_SAFE_INTEGER; after !== undefined;) {
    const rows = await db.slowQuery<{ id: unknown; username: string; password: string }>(
      `select id, username, password from ${db.table(User)} where id > ? order by id limit ${USERS_AT_ONCE}`,
      [after],
    );
    yield* rows;
    after = rows.at(-1)?.id;
  }
}
