import { normalizeUsername } from '#auth';
import type { Connection } from '../connections/connection.js';
import { DirectoryFailure } from '../connections/failure.js';
import type { DirectorySettings } from '../options/directory-settings.js';
import { allOf, equals, has, type LoginName } from '../syntax/filter.js';

/** Active Directory's limit for `name@domain`. */
const MAX_TYPED_LENGTH = 1024;

/** What somebody typed, in the form that is searched for. Undefined if it can be nobody's name. */
export function cleanName(raw: string): string | undefined {
  if (raw.length > MAX_TYPED_LENGTH) return undefined;
  const typed = normalizeUsername(raw).trim();
  // Samba would cut the name at a NUL.
  return /^[^\p{Cc}\p{Cs}]+$/u.test(typed) ? typed : undefined;
}

/** Knows that `name`, `DOMAIN\name` and `name@domain` are one account. Outside Active Directory a name is just itself. */
export class Names {
  private netbiosName: string | undefined;

  constructor(private readonly domain: DirectorySettings['domain']) {
    this.netbiosName = domain?.netbiosName;
  }

  /** Drops any `DOMAIN\`, so that it needs no directory. */
  accountName(typed: string): string {
    if (!this.domain) return typed;
    const name = typed.slice(typed.indexOf('\\') + 1).trim();
    const suffix = `@${this.domain.dnsName}`;
    return isSame(name.slice(-suffix.length), suffix) ? name.slice(0, -suffix.length).trim() : name;
  }

  /** Undefined for a name in another domain: its password is not for this directory to try. */
  async resolve(connection: Connection, typed: string): Promise<LoginName | undefined> {
    const username = this.accountName(typed);
    if (!username) return undefined;
    if (!this.domain || !typed.includes('\\')) return { username, typed };
    const prefix = typed.slice(0, typed.indexOf('\\'));
    const isOurs =
      isSame(prefix, this.domain.dnsName) ||
      isSame(prefix, (this.netbiosName ??= await readNetbiosName(connection, this.domain.dnsName)));
    return isOurs ? { username, typed } : undefined;
  }
}

const isSame = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** It need not be the first label of the DNS name, so it cannot be guessed. */
async function readNetbiosName(connection: Connection, dnsName: string): Promise<string> {
  const root = await connection.read('search', '', has('objectClass'), ['configurationNamingContext']);
  const configuration = root?.text('configurationNamingContext');
  const [partition] = configuration
    ? await connection.search('search', {
        base: `cn=Partitions,${configuration}`,
        scope: 'one',
        filter: allOf(equals('dnsRoot', dnsName), has('nETBIOSName')),
        attributes: ['nETBIOSName'],
      })
    : [];
  if (partition) return partition.text('nETBIOSName');
  throw new DirectoryFailure(
    'search',
    `The directory shows no NetBIOS name for ${dnsName}`,
    'Correct domain, or give netbiosName.',
  );
}
