export interface LdapSyncOptions {
  /** The name of one backend. Default: every LDAP and Active Directory backend. */
  backend?: string;
  /** Report the changes, and make none. */
  dryRun?: boolean;
  /** Go on although suspiciously many users would be deactivated. */
  force?: boolean;
  /** Called after each page of users that was read, and each user that was changed. */
  onProgress?: (progress: LdapSyncProgress) => void;
}

export interface LdapSyncProgress {
  backend: string;
  stage: 'reading' | 'writing';
  done: number;
  total: number;
}

export interface LdapSyncChange {
  userId: number;
  /** As it was before the sync. */
  username: string;
  /** Set when the user is deactivated. `refused` is by `groups.require` or `groups.deny`. */
  deactivated?: 'gone' | 'disabled' | 'expired' | 'refused';
  /** The new values. */
  fields: {
    username?: string;
    firstName?: string;
    lastName?: string;
    email?: string;
    isActive?: boolean;
    isStaff?: boolean;
    isSuperuser?: boolean;
  };
  joined: string[];
  left: string[];
}

export interface LdapSyncReport {
  backend: string;
  /** How many users the backend has. */
  checked: number;
  changes: LdapSyncChange[];
}

/** A directory could not be read, or its answer was not believed. None of its users was changed. */
export class LdapSyncFailed extends Error {
  override readonly name = 'LdapSyncFailed';

  /** @param reports Those of the other directories, which were synced all the same. */
  constructor(
    message: string,
    readonly reports: LdapSyncReport[],
  ) {
    super(message);
  }
}
