import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { PermissionDenied } from '../errors.js';
import { splitPermissionName } from '../permissions/permission-name.js';
import type { AnonymousUser } from '../users/anonymous-user.js';
import type { PermissionChecks, PermissionList } from '../users/user-services.js';
import { isRealSuperuser, stateOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import type { AuthBackend } from './auth-backend.js';
import { Backends } from './backends.js';
import { StoredGrantsBackend } from './stored-grants.backend.js';

type Anyone = User | AnonymousUser;

const CHECKS = ['hasPerm', 'getAllPermissions', 'getUserPermissions', 'getGroupPermissions'] as const;

/** What a user may do: the union over the backends. */
@Injectable()
export class BackendPermissions implements PermissionChecks {
  private onlyStored?: boolean;

  constructor(
    private readonly db: Database,
    private readonly backends: Backends,
  ) {}

  /** Whether the database alone decides a global permission, so that the lookup's answer is final. */
  get areStored(): boolean {
    if (this.onlyStored === undefined) {
      const asked = this.backends.all.filter((b) => !b.objectsOnly && CHECKS.some((method) => method in b));
      this.onlyStored =
        asked.length > 0 && asked.every((b) => b.hasPerm === StoredGrantsBackend.prototype.hasPerm);
    }
    return this.onlyStored;
  }

  async hasPerm(user: Anyone, perm: string, obj?: object | null): Promise<boolean> {
    if (typeof perm !== 'string') throw new TypeError('hasPerm takes one name. For a list, use hasPerms.');
    if (narrowing(user)?.has(perm) === false) return false;
    const target = obj ?? undefined;
    return this.any(user, target, async (backend) =>
      backend.hasPerm
        ? backend.hasPerm(user, perm, target)
        : (await allOf(backend, user, target)).includes(perm),
    );
  }

  async hasModulePerms(user: Anyone, app: string): Promise<boolean> {
    const isOfApp = (perm: string): boolean => splitPermissionName(perm)[0] === app;
    const narrowed = narrowing(user);
    if (narrowed) {
      for (const perm of [...narrowed].filter(isOfApp)) if (await this.hasPerm(user, perm)) return true;
      return false;
    }
    return this.any(user, undefined, async (backend) =>
      backend.hasModulePerms ? backend.hasModulePerms(user, app) : (await allOf(backend, user)).some(isOfApp),
    );
  }

  async list(which: PermissionList, user: Anyone, obj?: object | null): Promise<Set<string>> {
    if (user instanceof User && !user.isActive) return new Set();
    const target = obj ?? undefined;
    const names: string[] = [];
    const outcome = await this.each(user, target, async (backend) => {
      const own =
        which === 'getAllPermissions' ? allOf(backend, user, target) : backend[which]?.(user, target);
      for (const name of (await own) ?? []) names.push(name);
      return false;
    });
    const narrowed = narrowing(user);
    return new Set(outcome === 'denied' ? [] : names.filter((name) => narrowed?.has(name) ?? true));
  }

  private async any(
    user: Anyone,
    obj: object | undefined,
    grants: (backend: AuthBackend) => Promise<unknown>,
  ): Promise<boolean> {
    if (user instanceof User) {
      if (!user.isActive) return false;
      if (isRealSuperuser(user)) return true;
    }
    return (await this.each(user, obj, grants)) === 'granted';
  }

  /** Asks the backends that opted in to this user and object, until one answers exactly `true`, or forbids. */
  private each(
    user: Anyone,
    obj: object | undefined,
    ask: (backend: AuthBackend) => Promise<unknown>,
  ): Promise<'granted' | 'denied' | 'none'> {
    return this.db.inContext(async () => {
      for (const backend of this.backends.all) {
        if (!(user instanceof User) && backend.supportsAnonymousUser !== true) continue;
        if (obj === undefined ? backend.objectsOnly : backend.supportsObjectPermissions !== true) continue;
        try {
          if ((await ask(backend)) === true) return 'granted';
        } catch (error) {
          if (error instanceof PermissionDenied) return 'denied';
          throw error;
        }
      }
      return 'none';
    });
  }
}

function narrowing(user: Anyone): ReadonlySet<string> | undefined {
  return user instanceof User ? stateOf(user).narrowed?.permissions : undefined;
}

export async function allOf(backend: AuthBackend, user: Anyone, obj?: object): Promise<string[]> {
  if (backend.getAllPermissions) return [...(await backend.getAllPermissions(user, obj))];
  const direct = (await backend.getUserPermissions?.(user, obj)) ?? [];
  return [...direct, ...((await backend.getGroupPermissions?.(user, obj)) ?? [])];
}
