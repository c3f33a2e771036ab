import { Group, PermissionDenied, User } from '#auth';
import type { AdminField } from '../fields/field.js';
import type { AdminModel } from '../models/admin-model.js';
import { classOf, describes, type Meta, type Row, valueOf } from '../models/metadata.js';
import { someOf } from '../models/words.js';
import type { Staff } from '../site/staff.js';
import { ownersOf } from './reach.js';

/** Why this member of staff may not touch the record. A profile is as far out of reach as its user. */
export async function objectionToRecord(
  staff: Staff,
  meta: Meta,
  record: object,
): Promise<string | undefined> {
  if (staff.reach.isUnlimited) return undefined;
  if (record instanceof User || record instanceof Group) return staff.reach.objection(record);
  for (const { name, targetMeta } of ownersOf(meta)) {
    const value = valueOf(record, name);
    const owner = value && (await staff.em.findOne(classOf(targetMeta as Meta), value, { filters: false }));
    const objection = await staff.reach.objection(owner);
    if (objection) return objection;
  }
  return undefined;
}

/** @throws PermissionDenied */
export async function requireInReach(staff: Staff, meta: Meta, record: object): Promise<void> {
  const objection = await objectionToRecord(staff, meta, record);
  if (objection) throw new PermissionDenied(objection);
}

/** Under a rule such as "authors may delete their own", whoever names the author hands out that permission. */
export async function requireRuledPermissions(
  staff: Staff,
  { declared }: AdminModel,
  record: Row,
  edited: readonly AdminField[],
): Promise<void> {
  const field = edited.find(({ property }) => describes(property.targetMeta, User, Group));
  if (!field) return;
  const ruled = [...declared.rules.keys()].map((codename) => `${declared.appLabel}.${codename}`);
  const lacked = await staff.reach.lacking(ruled, record);
  if (lacked.length === 0) return;
  throw new PermissionDenied(`Changing “${field.label}” can grant what you do not hold: ${someOf(lacked)}.`);
}
