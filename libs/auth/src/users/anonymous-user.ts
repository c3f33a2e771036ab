import { hasEvery, type PermissionChecks, type PermissionList } from './user-services.js';

function refuse(what: string): never {
  throw new Error(`The anonymous user has no row in the database, so you cannot ${what}.`);
}

/** Reads as an empty MikroORM collection, and refuses every change. */
class NoItems {
  readonly length = 0;

  getItems(): never[] {
    return [];
  }

  loadItems(): Promise<never[]> {
    return Promise.resolve([]);
  }

  count(): number {
    return 0;
  }

  contains(_item: object): boolean {
    return false;
  }

  add(..._items: unknown[]): never {
    return this.removeAll();
  }

  set(_items: unknown): never {
    return this.removeAll();
  }

  remove(..._items: unknown[]): never {
    return this.removeAll();
  }

  removeAll(): never {
    return refuse('change its groups or permissions');
  }

  toJSON(): never[] {
    return [];
  }

  [Symbol.iterator](): Iterator<never> {
    return this.getItems().values();
  }
}

/** Whoever is not logged in. It reads as a `User` does, and holds only what a backend grants the anonymous. */
export class AnonymousUser {
  readonly id = null;
  readonly username = '';
  readonly firstName = '';
  readonly lastName = '';
  readonly email = '';
  readonly isStaff = false;
  readonly isActive = false;
  readonly isSuperuser = false;
  readonly lastLogin = null;
  readonly dateJoined = null;
  readonly isAuthenticated = false;
  readonly isAnonymous = true;
  readonly groups = new NoItems();
  readonly userPermissions = new NoItems();
  #checks?: PermissionChecks;

  /** @internal */
  static askingBackends(checks: PermissionChecks): AnonymousUser {
    const user = new AnonymousUser();
    user.#checks = checks;
    return user;
  }

  getFullName(): string {
    return '';
  }

  setPassword(_raw: string | null): never {
    return refuse('set its password');
  }

  setUnusablePassword(): never {
    return refuse('set its password');
  }

  hasUsablePassword(): boolean {
    return false;
  }

  checkPassword(_raw: string): never {
    return refuse('check its password');
  }

  /** Await it: a promise is truthy. */
  async hasPerm(perm: string, obj?: object): Promise<boolean> {
    return (await this.#checks?.hasPerm(this, perm, obj)) ?? false;
  }

  hasPerms(perms: readonly string[] | ReadonlySet<string>, obj?: object): Promise<boolean> {
    return hasEvery(perms, (perm) => this.hasPerm(perm, obj));
  }

  async hasModulePerms(app: string): Promise<boolean> {
    return (await this.#checks?.hasModulePerms(this, app)) ?? false;
  }

  getUserPermissions(obj?: object): Promise<Set<string>> {
    return this.#list('getUserPermissions', obj);
  }

  getGroupPermissions(obj?: object): Promise<Set<string>> {
    return this.#list('getGroupPermissions', obj);
  }

  getAllPermissions(obj?: object): Promise<Set<string>> {
    return this.#list('getAllPermissions', obj);
  }

  getProfile(): Promise<null> {
    return Promise.resolve(null);
  }

  addMessage(_text: string): never {
    return refuse('queue a message for it');
  }

  getAndDeleteMessages(): Promise<string[]> {
    return Promise.resolve([]);
  }

  emailUser(_subject: string, _message: string, _from?: string): never {
    return refuse('send it mail');
  }

  save(): never {
    return refuse('save it');
  }

  delete(): never {
    return refuse('delete it');
  }

  toString(): string {
    return 'AnonymousUser';
  }

  async #list(which: PermissionList, obj?: object): Promise<Set<string>> {
    return (await this.#checks?.list(which, this, obj)) ?? new Set();
  }
}
