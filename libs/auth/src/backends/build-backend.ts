import type { Type } from '@nestjs/common';
import { ModuleRef, type ModulesContainer } from '@nestjs/core';
import { ConfigurationError, messageOf } from '../errors.js';
import { type AuthBackend, type BackendEntry, BackendFactory, type BuiltInBackend } from './auth-backend.js';

const METHODS = [
  'authenticate',
  'authenticateRequest',
  'getUser',
  'hasPerm',
  'hasModulePerms',
  'getUserPermissions',
  'getGroupPermissions',
  'getAllPermissions',
  'signOn',
];

export async function buildBackend(
  entry: BackendEntry,
  position: number,
  moduleRef: ModuleRef,
  modules: ModulesContainer,
): Promise<BuiltInBackend> {
  const where = `AuthModule.forRoot: option "backends.${position}"`;
  if (entry instanceof BackendFactory) return entry.create(moduleRef);
  const backend = typeof entry === 'function' ? await inject(entry, modules, where) : entry;
  if ((backend as unknown) instanceof BackendFactory) {
    throw new ConfigurationError(`${where} is a function that makes a backend. Call it: ${entry.name}().`);
  }
  if (typeof backend.name !== 'string' || !METHODS.some((method) => method in backend)) {
    throw new ConfigurationError(
      `${where} is no backend. It needs a name, and a method such as authenticate or hasPerm.`,
    );
  }
  return backend;
}

/** The host's provider of that class, else a new instance from the first module that has its dependencies. */
async function inject(
  type: Type<AuthBackend>,
  modules: ModulesContainer,
  where: string,
): Promise<AuthBackend> {
  const refs = [...modules.values()].map((module) => ({
    provides: module.hasProvider(type),
    ref: module.getProviderByKey<ModuleRef>(ModuleRef).instance,
  }));
  const provider = refs.find(({ provides }) => provides);
  if (provider) return provider.ref.get(type);

  let failure: unknown;
  for (const { ref } of refs) {
    try {
      return await ref.create(type);
    } catch (error) {
      failure = error;
      if (!messageOf(error).includes("can't resolve dependencies")) break;
    }
  }
  throw new ConfigurationError(`${where}: ${type.name} cannot be built. ${messageOf(failure)}`, {
    cause: failure,
  });
}
