import { Group, PermissionDenied, User } from '#auth';
import { classOf, type Meta, valueOf } from '../models/metadata.js';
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
