import type { ConnectionOptions } from 'node:tls';

type OneOrMore = string | readonly string[];

/** Which attribute of an entry holds what. `null` leaves that field of the user alone. */
export interface LdapAttributes {
  /** What ties the user to the entry. Default: `entryUUID`, or `objectGUID` in Active Directory. */
  id?: string;
  /** Default: `uid`, or `sAMAccountName` in Active Directory. */
  username?: string;
  /** Default: `givenName`. */
  firstName?: string | null;
  /** Default: `sn`. */
  lastName?: string | null;
  /** Default: `mail`. */
  email?: string | null;
}

/** A rule names groups by DN. Of a list, membership in any one counts. */
export interface LdapGroupOptions {
  /** Default: `groupOfNames`, or `activeDirectory` in Active Directory. */
  type?: 'groupOfNames' | 'groupOfUniqueNames' | 'posixGroup' | 'memberOf' | 'activeDirectory';
  /** Where the groups are. For `memberOf` and `activeDirectory` it is optional, and only limits what is mirrored. */
  searchBase?: OneOrMore;
  /** What a group is. Default: the object class of `type`. */
  searchFilter?: string;
  /** Default: `cn`. */
  nameAttribute?: string;
  /** Whether the groups of a person's groups count. Default: only for `activeDirectory`. */
  nested?: boolean;
  /** `true` mirrors every group under its own name. A map, from a group's name or DN to our name, mirrors just those. */
  mirror?: boolean | Readonly<Record<string, string>>;
  /** Only members may log in. */
  require?: OneOrMore;
  /** No member may log in. */
  deny?: OneOrMore;
  /** Members get the flag, and all others lose it. */
  flags?: { isStaff?: OneOrMore; isSuperuser?: OneOrMore };
}

interface DirectoryOptions {
  /** Kept with each session and user, so it must not change. Default: `ldap`, or `activeDirectory`. */
  name?: string;
  /** `ldaps://host` or `ldap://host`. Those of a list are replicas, tried in order. */
  url: OneOrMore;
  /** Encrypts `ldap://` connections. If that fails, nothing is sent. */
  starttls?: boolean;
  /** As `tls.connect` takes them. A private CA goes in `ca`. */
  tlsOptions?: ConnectionOptions;
  /** Milliseconds for all that one login asks of the directory, failover included. Default: 5000. */
  timeout?: number;
  /** What checks the password. Default: `passport-ldapauth`, where it can do so safely. */
  driver?: 'passport-ldapauth' | 'ldapts';
  /** Where people are. A name must match one entry in all of them together. */
  searchBase?: OneOrMore;
  /** Finds a person by `{{username}}`. Default: a match on `attributes.username`. */
  searchFilter?: string;
  /** `one` leaves out the folders below a base. Default: `sub`. */
  searchScope?: 'sub' | 'one';
  attributes?: LdapAttributes;
  groups?: LdapGroupOptions;
  /** Lets an entry take over the existing user of the same name (`true` means that), or of the same e-mail. */
  link?: boolean | 'username' | 'email';
  /** Lets its users set a local password, which would outlive their directory account. */
  allowLocalPassword?: boolean;
  /** Makes an inactive user active again when the directory admits them, whoever deactivated them. */
  reactivate?: boolean;
}

export interface LdapBackendOptions extends DirectoryOptions {
  /** The service account that searches. Without one, searches are anonymous. */
  bindDN?: string;
  bindCredentials?: string;
  /** Binds with no search first, as in `uid={{username}},ou=people,dc=example,dc=org`. It replaces `searchBase`. */
  userDN?: string;
}

export interface ActiveDirectoryBackendOptions extends DirectoryOptions {
  /** The DNS name, such as `ad.example.org`. Its root is the default `searchBase`. */
  domain: string;
  /** The `EXAMPLE` of `EXAMPLE\name`. Default: what the directory says. */
  netbiosName?: string;
  /** The service account that searches, as a DN or as `name@domain`. */
  bindDN: string;
  bindCredentials: string;
}
