import { ReferenceKind, Utils } from '@mikro-orm/core';
import { Group, PermissionDenied, User } from '#auth';
import type { AdminField } from '../fields/field.js';
import type { AdminModel } from '../models/admin-model.js';
import { describes, type Meta, type Property } from '../models/metadata.js';
import type { Staff } from '../site/staff.js';

/** One relation that a rule's condition follows. */
interface Step {
  /** See `storageOf`. */
  readonly storage: string;
  /** It is on the ruled object itself, and so decides about no other. */
  readonly isLocal: boolean;
  /** It leads to the rows that point here, which a new record can be among. */
  readonly isInverse: boolean;
}

/**
 * Under a rule such as "a team's members may delete its stories", whoever changes a story's team or a team's
 * members hands out that permission. So they must hold it.
 *
 * @param record Undefined for a new one.
 * @throws PermissionDenied
 */
export async function requireRuledPermissions(
  staff: Staff,
  model: AdminModel,
  record: object | undefined,
  edited: readonly AdminField[],
): Promise<void> {
  const relations = edited.filter(({ property }) => property.targetMeta);
  if (relations.length === 0) return;
  for (const { permission, meta, rule } of staff.models.rules) {
    if (await staff.reach.holds(permission)) continue;
    const steps = [...stepsOf(await rule(staff.user), meta, true)];
    for (const { property, label } of relations) {
      const storage = storageOf(model.meta, property);
      const affected = steps.filter(
        (step) =>
          step.storage === model.meta.tableName || (step.storage === storage && (record || step.isInverse)),
      );
      // The rule may give the actor no condition to read, and others one.
      const namesHolder =
        record && meta.tableName === model.meta.tableName && describes(property.targetMeta, User, Group);
      if (affected.length === 0 && !namesHolder) continue;
      const isLocal = affected.every((step) => step.isLocal);
      const lacked = await staff.reach.lacking([permission], isLocal ? record : undefined);
      if (lacked.length === 0) continue;
      throw new PermissionDenied(`Changing “${label}” can grant what you do not hold: ${permission}.`);
    }
  }
}

/** The join table or the column of a relation's owning side. A join table can also be a model of its own. */
function storageOf(meta: Meta, property: Property): string {
  const isJoined = property.kind === ReferenceKind.MANY_TO_MANY;
  return isJoined ? property.pivotTable : `${meta.tableName}.${property.name}`;
}

function* stepsOf(condition: unknown, meta: Meta, isRoot: boolean): Generator<Step, void> {
  if (!Array.isArray(condition) && !Utils.isPlainObject(condition)) return;
  for (const [key, inner] of Object.entries(condition as object)) {
    const property = meta.properties[key] as Property | undefined;
    const target = property?.targetMeta;
    if (!property || !target) {
      // An operator such as `$or` or `$some`, or an item of its list.
      yield* stepsOf(inner, meta, isRoot);
      continue;
    }
    const owning = property.mappedBy ? (target.properties[property.mappedBy] as Property) : undefined;
    const storage = owning ? storageOf(target, owning) : storageOf(meta, property);
    yield { storage, isLocal: isRoot && !owning, isInverse: owning !== undefined };
    yield* stepsOf(inner, target, false);
  }
}
