import { Injectable } from '@nestjs/common';
import { AuditTrail } from '#auth';
import { requireInReach } from '../escalation/record-rules.js';
import { requireRuledPermissions } from '../escalation/ruled-permissions.js';
import type { AdminModel } from '../models/admin-model.js';
import { keyOf } from '../models/keys.js';
import { labelOf } from '../models/labels.js';
import { classOf, isOwn, isToMany, type Row } from '../models/metadata.js';
import type { Body } from '../site/body.js';
import type { Staff } from '../site/staff.js';
import { refuseOrphans, refuseTaken } from './bystanders.js';
import { RecordForm } from './record-form.js';
import { Writes } from './writes.js';

/** Saves a record's form, through the ORM, so that the host's hooks and subscribers run. */
@Injectable()
export class Editor {
  constructor(
    private readonly writes: Writes,
    private readonly audit: AuditTrail,
  ) {}

  add(staff: Staff, model: AdminModel, body: Body): Promise<Row> {
    return this.writes.run(async () => {
      const edits = await (await RecordForm.open(model, undefined, staff)).edits(body);
      const given = edits.filter(({ value }) => [value ?? []].flat().length > 0).map(({ field }) => field);
      await requireRuledPermissions(staff, model, undefined, given);
      await refuseTaken(staff.em, model, edits);

      const single = edits.filter(({ field }) => !isToMany(field.property));
      const data = Object.fromEntries(single.map(({ field, value }) => [field.name, value]));
      const record = staff.em.create(classOf(model.meta), data);
      for (const edit of edits) if (!single.includes(edit)) edit.control.assign(record, edit.value);
      await staff.em.persist(record).flush();
      await this.record('record_created', model, record);
      return record;
    });
  }

  /** Returns the record as it is now, or nothing if the form had no edit. */
  change(staff: Staff, model: AdminModel, shown: Row, body: Body): Promise<Row | undefined> {
    return this.writes.run(async () => {
      const record = await this.writes.locked(model, shown);
      await requireInReach(staff, model.meta, record);
      const edits = await (await RecordForm.open(model, record, staff)).edits(body);
      if (edits.length === 0) return undefined;

      const fields = edits.map(({ field }) => field);
      await requireRuledPermissions(staff, model, record, fields);
      await refuseTaken(staff.em, model, edits);
      for (const { control, value } of edits) control.assign(record, value);
      refuseOrphans(staff.em);
      await staff.em.flush();
      await this.record('record_changed', model, record, { fields: fields.map(({ name }) => name) });
      return record;
    });
  }

  /** The core records users and groups itself. The host's values stay out of the trail, which others may read. */
  async record(action: string, model: AdminModel, record: Row, details?: Row): Promise<void> {
    if (isOwn(model.meta)) return;
    await this.audit.record({
      action,
      target: { type: model.id, id: keyOf(record), name: labelOf(record) },
      details,
    });
  }
}
