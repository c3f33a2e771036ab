import { ConflictException, Injectable } from '@nestjs/common';
import {
  ApiToken,
  Group,
  GroupObjectGrant,
  GroupPermission,
  ObjectPermissions,
  Permission,
  PermissionDenied,
  User,
  UserGroup,
  UserObjectGrant,
  UserPermission,
} from '#auth';
import { Editor } from '../editing/editor.js';
import { Writes } from '../editing/writes.js';
import { objectionToRecord } from '../escalation/record-rules.js';
import { ownersOf } from '../escalation/reach.js';
import type { Cell } from '../fields/field.js';
import type { AdminModel } from '../models/admin-model.js';
import { keyOf } from '../models/keys.js';
import { labelOf, nounOf } from '../models/labels.js';
import { describes, type Row } from '../models/metadata.js';
import { findByKeys } from '../models/records.js';
import { counted, numeral } from '../models/words.js';
import { RecordFrame } from '../site/record-frame.js';
import type { Staff } from '../site/staff.js';
import { type Consequence, Consequences } from './consequences.js';
import { type Effect, MAX_FOLLOWED, TooManyRows } from './foreign-keys.js';
import { ormCascade } from './orm-cascade.js';

const EXAMPLES = 5;
const NOUNS = new Map<unknown, string>([
  [ApiToken, 'API token'],
  [UserObjectGrant, 'object permission'],
  [GroupObjectGrant, 'object permission'],
  [UserGroup, 'group membership'],
  [UserPermission, 'direct permission'],
  [GroupPermission, 'granted permission'],
]);

interface Line {
  readonly text: string;
  readonly examples: readonly Cell[];
}

/** What deleting a record would do. */
export interface Preview extends Record<Effect, Line[]> {
  /** Why this member of staff may not. */
  readonly objections: string[];
}

/** Deletes a record, if its user may delete all that goes with it. */
@Injectable()
export class Deletions {
  constructor(
    private readonly consequences: Consequences,
    private readonly writes: Writes,
    private readonly editor: Editor,
    private readonly frame: RecordFrame,
    private readonly objectPermissions: ObjectPermissions,
  ) {}

  async preview(staff: Staff, model: AdminModel, record: Row): Promise<Preview> {
    const preview: Preview = { deleted: [], detached: [], blocking: [], objections: [] };
    try {
      for (const found of await this.consequences.of(await ormCascade(staff.em, record))) {
        const objection = found.effect === 'deleted' && (await this.objection(staff, found));
        if (objection) preview.objections.push(objection);

        const hasItself = found.effect === 'deleted' && describes(found.meta?.root, model.meta.root.class);
        const keys = found.keys.filter((key) => !hasItself || key !== keyOf(record));
        const count = found.count - Number(hasItself);
        if (count > 0) preview[found.effect].push(await this.line(staff, { ...found, count, keys }));
      }
    } catch (error) {
      if (!(error instanceof TooManyRows)) throw error;
      preview.objections.push(
        `More than ${numeral(MAX_FOLLOWED)} records would go with it: too many to check here.`,
      );
    }
    const grants = this.frame.takesGrants(staff, model) ? await this.objectPermissions.grantsOn(record) : [];
    if (grants.length > 0)
      preview.deleted.push({ text: `${counted(grants.length, 'grant')} on it`, examples: [] });
    return preview;
  }

  delete(staff: Staff, model: AdminModel, shown: Row): Promise<void> {
    return this.writes.run(async () => {
      const record = await this.writes.locked(model, shown, 'update');
      const { objections, blocking } = await this.preview(staff, model, record);
      if (objections[0]) throw new PermissionDenied(objections[0]);
      if (blocking.length > 0) throw new ConflictException('Nothing was deleted.');
      await this.editor.record('record_deleted', model, record);
      staff.em.remove(record);
    });
  }

  private async objection(staff: Staff, { meta, count, keys }: Consequence): Promise<string | undefined> {
    if (!meta || staff.reach.isUnlimited) return undefined;

    if (describes(meta, Permission))
      return 'Permissions would go with it, which only a superuser may delete.';

    const declared = staff.models.declarationOf(meta);
    const permission = declared && `${declared.appLabel}.delete_${declared.name}`;
    if (permission && !(await staff.reach.holds(permission))) {
      return `It would delete ${counted(count, nounOf(meta))}, and you do not hold ${permission}.`;
    }

    if (!describes(meta, User, Group) && ownersOf(meta).length === 0) return undefined;
    const records = await findByKeys(staff.em, meta, keys);
    // Too many to check, or hidden by a filter of the host's.
    if (records.length < count)
      return `It would delete ${counted(count, nounOf(meta))}, which only a superuser may.`;
    for (const record of records) {
      const objection = await objectionToRecord(staff, meta, record);
      if (objection) return objection;
    }
    return undefined;
  }

  /** Records are named only to those who may view them. */
  private async line(staff: Staff, { meta, table, count, keys }: Consequence): Promise<Line> {
    const model = meta && staff.models.of(meta);
    if (!model) {
      const noun =
        meta && (NOUNS.get(meta.class) ?? (meta.pivotTable ? `${nounOf(meta)} link` : nounOf(meta)));
      return {
        text: noun ? counted(count, noun) : `${counted(count, 'row')} of the table ${table}`,
        examples: [],
      };
    }
    const records = staff.may('view', model)
      ? await findByKeys(staff.em, model.meta, keys.slice(0, EXAMPLES))
      : [];
    const examples: Cell[] = records.map((record) => ({ text: labelOf(record), href: staff.linkTo(record) }));
    if (records.length > 0 && count > records.length)
      examples.push({ text: `and ${numeral(count - records.length)} more` });
    return { text: model.counted(count), examples };
  }
}
