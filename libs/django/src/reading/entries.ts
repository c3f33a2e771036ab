import type { LoadProblem } from './load-refused.js';

/** A file points at a row by the id that it had on the old site, or by its natural key. */
export type ContentTypeRef = number | readonly [appLabel: string, model: string];
export type PermissionRef = number | readonly [codename: string, appLabel: string, model: string];
export type NameRef = number | readonly [name: string];

interface Positioned {
  readonly position: string;
  /** The id on the old site. */
  readonly pk?: number | null;
}

export interface ContentTypeEntry extends Positioned {
  readonly kind: 'contentType';
  readonly appLabel: string;
  readonly model: string;
}

export interface PermissionEntry extends Positioned {
  readonly kind: 'permission';
  readonly name: string;
  readonly codename: string;
  readonly contentType: ContentTypeRef;
}

export interface GroupEntry extends Positioned {
  readonly kind: 'group';
  readonly name: string;
  readonly permissions?: readonly PermissionRef[];
}

/** Django's columns. One that the file does not have is absent. */
export interface UserColumns {
  username: string;
  password?: string;
  email?: string;
  first_name?: string;
  last_name?: string;
  is_active?: boolean;
  is_staff?: boolean;
  is_superuser?: boolean;
  last_login?: string | null;
  date_joined?: string;
}

export interface UserEntry extends Positioned {
  readonly kind: 'user';
  readonly columns: UserColumns;
  /** The fields that a custom user model adds. */
  readonly extra?: Readonly<Record<string, unknown>>;
  readonly groups?: readonly NameRef[];
  readonly permissions?: readonly PermissionRef[];
}

/** One of django-guardian's permissions on a single object. */
export interface GrantEntry extends Positioned {
  readonly kind: 'userGrant' | 'groupGrant';
  readonly holder: NameRef;
  readonly permission: PermissionRef;
  readonly contentType: ContentTypeRef;
  readonly objectPk: string;
}

/** What a reader makes of a file, whatever its format. */
export type Entry =
  | ContentTypeEntry
  | PermissionEntry
  | GroupEntry
  | UserEntry
  | GrantEntry
  | { readonly kind: 'skipped'; readonly model: string; readonly looksLikeUser: boolean }
  | { readonly kind: 'note'; readonly message: string }
  | ({ readonly kind: 'problem' } & LoadProblem);
