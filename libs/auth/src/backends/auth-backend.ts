import type { Type } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import type { AnonymousUser } from '../users/anonymous-user.js';
import type { User } from '../users/user.entity.js';

/** Whatever a backend may know: a username and password, a token. */
export type Credentials = Readonly<Record<string, unknown>>;

type Names = Promise<Iterable<string>>;

/**
 * A source of users, of permissions, or of both. Any method may throw `PermissionDenied`, which ends the search
 * with no, and `authenticate` may throw `Unavailable`, which lets the other backends try.
 */
export interface AuthBackend {
  /** Kept in the session: renaming a backend ends its sessions. */
  readonly name: string;
  /** Null for credentials that are wrong, or of a shape that this backend does not know. */
  authenticate?(credentials: Credentials, request?: unknown): Promise<User | null>;
  /** Called on each request of its sessions. Default: the row that came with the session. */
  getUser?(id: number): Promise<User | null>;
  /** Only `true` grants. Default: whether one of this backend's lists has the permission. */
  hasPerm?(user: User | AnonymousUser, perm: string, obj?: object): Promise<boolean>;
  hasModulePerms?(user: User | AnonymousUser, app: string): Promise<boolean>;
  getUserPermissions?(user: User | AnonymousUser, obj?: object): Names;
  getGroupPermissions?(user: User | AnonymousUser, obj?: object): Names;
  getAllPermissions?(user: User | AnonymousUser, obj?: object): Names;
  /** Without it, the backend is never asked about the anonymous user. */
  readonly supportsAnonymousUser?: boolean;
  /** Without it, the backend is never asked about an object. */
  readonly supportsObjectPermissions?: boolean;
}

/** What the package's own backends can do besides. It is no promise to hosts. */
export interface BuiltInBackend extends AuthBackend {
  /** Runs at start-up, once the schema is there. */
  init?(): Promise<void>;
  /** What is unsafe in its options, each with its fix, for `nest-auth check`. */
  readonly weaknesses?: readonly string[];
  /** Sessions end when it changes. */
  readonly sessionStamp?: string;
  /** The spelling of a typed name that lockout counts. */
  accountName?(typed: string): string;
  /** Whether it keeps a password for that name, so that a miss is a failed guess even while another backend is down. */
  keepsPasswordOf?(username: string): Promise<boolean>;
  /** Set by a backend that checks the passwords of the user table: what it matches a typed name with. */
  readonly loginFields?: readonly ('username' | 'email')[];
  /** Whether it makes a user of that name by itself, which it could not if a form had given the name away. */
  reservesName?(username: string): boolean;
  /** Whether a first login may take over an existing user with the same name or e-mail. */
  readonly linksUsers?: boolean;
  /** Whether the users that it made may be given a local password. */
  readonly allowsLocalPassword?: boolean;
  /** Whether its permission checks call `Identities.sourcesOf`, which the request's lookup then reads along. */
  readonly readsIdentities?: boolean;
  /** Whether it answers only about objects, so that a route's global permissions need not ask it. */
  readonly objectsOnly?: boolean;
  /** Asked on each request, with no session. */
  authenticateRequest?(request: unknown): Promise<User | null>;
  /** Whether a browser sends that proof by itself, so that CSRF applies. */
  readonly ambient?: boolean | ((request: unknown) => boolean);
  /** Called at logout and before each login, whoever the user is. */
  logout?(request: unknown): Promise<void>;
  /** Called on the backend that proved the request, once its user has changed their own password. */
  renew?(request: unknown, user: User): Promise<void>;
  /** Set by a single sign-on backend: the text of its button on the login page. */
  readonly signOn?: { readonly label: string };
}

/** A built-in backend with its options. Each app that lists it gets an instance of its own. */
export class BackendFactory {
  /** @internal */
  readonly create: (moduleRef: ModuleRef) => BuiltInBackend | Promise<BuiltInBackend>;

  constructor(
    readonly name: string,
    create: (moduleRef: ModuleRef) => AuthBackend | Promise<AuthBackend>,
  ) {
    this.create = create;
  }
}

export type BackendEntry = AuthBackend | Type<AuthBackend> | BackendFactory;
