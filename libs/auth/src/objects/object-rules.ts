import { type FilterQuery, Utils } from '@mikro-orm/core';
import type { ObjectRule } from '../permissions/define-app.js';
import type { AnonymousUser } from '../users/anonymous-user.js';
import { User } from '../users/user.entity.js';
import type { ObjectType } from './object-types.js';

/** Some objects, all of them, or none. */
export type Selection = FilterQuery<object> | boolean;

export function rulesOf({ models }: Pick<ObjectType, 'models'>): [permission: string, rule: ObjectRule][] {
  return models.flatMap(({ appLabel, rules }) =>
    [...rules].map(([codename, rule]): [string, ObjectRule] => [`${appLabel}.${codename}`, rule]),
  );
}

/** The objects on which the rules give a user this permission. They give the anonymous nothing. */
export async function selectedByRules(
  type: ObjectType,
  permission: string,
  user: User | AnonymousUser,
): Promise<Selection> {
  if (!(user instanceof User)) return false;
  const selections: Selection[] = [];
  for (const [name, rule] of rulesOf(type)) {
    if (name === permission) selections.push(checked(await rule(user), `The rule for ${permission}`));
  }
  return combine('$or', selections);
}

export function combine(operator: '$and' | '$or', selections: readonly Selection[]): Selection {
  const decisive = operator === '$or';
  if (selections.includes(decisive)) return decisive;
  const conditions = selections.filter((selection) => typeof selection === 'object');
  return conditions.length > 1 ? { [operator]: conditions } : (conditions[0] ?? !decisive);
}

function checked(result: unknown, where: string): Selection {
  if (typeof result === 'boolean') return result;
  if (!Utils.isPlainObject(result)) throw new TypeError(`${where} must return a condition, true or false.`);
  if (Reflect.ownKeys(result).length === 0) return true;
  requireComplete(result, where);
  return result;
}

/** The ORM reads `undefined` as null or leaves it out, and leaves out what is empty. Either would grant too much. */
function requireComplete(value: unknown, where: string, path = ''): void {
  const isEmpty = Array.isArray(value)
    ? value.length === 0 && /\$(or|and)$/.test(path)
    : Utils.isPlainObject(value) && Reflect.ownKeys(value).length === 0;
  if (value === undefined || isEmpty) {
    throw new TypeError(
      `${where} returned a condition whose "${path.slice(1)}" is ${isEmpty ? 'empty' : 'undefined'}. ` +
        'Return false where the user has no objects.',
    );
  }
  if (!Array.isArray(value) && !Utils.isPlainObject(value)) return;
  for (const key of Reflect.ownKeys(value)) {
    requireComplete(Reflect.get(value, key), where, `${path}.${String(key)}`);
  }
}
