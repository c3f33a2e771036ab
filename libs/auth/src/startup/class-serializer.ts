import { createRequire } from 'node:module';
import { Collection } from '@mikro-orm/core';
import type * as ClassTransformer from 'class-transformer';
import { packageFile } from '../package-file.js';
import { Group } from '../permissions/group.entity.js';
import { AnonymousUser } from '../users/anonymous-user.js';
import { User } from '../users/user.entity.js';

const TAUGHT = Symbol('known to class-transformer');

/**
 * `ClassSerializerInterceptor` ignores `toJSON`, and would go round for ever between a collection and its owner.
 * Where the host has class-transformer, this gives it our collections as `JSON.stringify` shows them.
 */
export function teachClassSerializer(): void {
  if (TAUGHT in User) return;
  Object.defineProperty(User, TAUGHT, { value: true });
  const library = load();
  if (!library) return;

  const { Exclude, Transform } = library;
  const options = { toPlainOnly: true };
  const ifLoaded = Transform(
    ({ value }) => (value instanceof Collection && value.isInitialized() ? value.toJSON() : undefined),
    options,
  );
  for (const property of ['groups', 'userPermissions']) {
    ifLoaded(User.prototype, property);
    Transform(() => [], options)(AnonymousUser.prototype, property);
  }
  ifLoaded(Group.prototype, 'permissions');
  Exclude(options)(Group.prototype, 'users');
}

function load(): typeof ClassTransformer | undefined {
  try {
    return createRequire(packageFile('package.json'))('class-transformer') as typeof ClassTransformer;
  } catch {
    return undefined;
  }
}
