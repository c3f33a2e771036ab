import type { OutsideProfile } from '#auth';
import type { Entry } from '../connections/entry.js';
import { DirectoryFailure } from '../connections/failure.js';
import type { DirectorySettings } from '../options/directory-settings.js';
import { subjectOf } from './subject.js';

export interface Person {
  readonly entry: Entry;
  readonly profile: OutsideProfile;
  /** Set when the account is shut until an administrator acts. A lock after wrong passwords is not that. */
  readonly closed: 'disabled' | 'expired' | undefined;
}

const STATE_ATTRIBUTES = ['userAccountControl', 'accountExpires', 'pwdAccountLockedTime', 'nsAccountLock'];
const ACCOUNT_DISABLED_BIT = 2;
/** OpenLDAP's password policy marks a lock with no end by this date. */
const LOCKED_FOR_GOOD = '000001010000Z';
/** Active Directory counts tenths of a microsecond since then. */
const WINDOWS_EPOCH = Date.UTC(1601, 0);

export function attributesOfPerson({ attributes }: DirectorySettings): string[] {
  return [...Object.values(attributes).filter((name) => name !== null), ...STATE_ATTRIBUTES];
}

export function personOf(entry: Entry, { attributes }: DirectorySettings): Person {
  const id = entry.bytes(attributes.id);
  const username = entry.text(attributes.username);
  if (!id?.length || !username) {
    const option = username ? 'id' : 'username';
    throw new DirectoryFailure(
      'search',
      `${entry.dn} shows no ${attributes[option]}`,
      `Let the service account read it, or name another attribute in attributes.${option}.`,
    );
  }
  const profile: OutsideProfile = { subject: subjectOf(attributes.id, id), username };
  for (const field of ['firstName', 'lastName', 'email'] as const) {
    if (attributes[field]) profile[field] = entry.text(attributes[field]);
  }
  return { entry, profile, closed: closureOf(entry) };
}

function closureOf(entry: Entry): Person['closed'] {
  const isDisabled =
    (Number(entry.text('userAccountControl')) & ACCOUNT_DISABLED_BIT) !== 0 ||
    entry.text('pwdAccountLockedTime') === LOCKED_FOR_GOOD ||
    entry.text('nsAccountLock').toLowerCase() === 'true';
  if (isDisabled) return 'disabled';
  const expires = Number(entry.text('accountExpires'));
  return expires > 0 && WINDOWS_EPOCH + expires / 10_000 < Date.now() ? 'expired' : undefined;
}
