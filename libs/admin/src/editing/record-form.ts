import { createHash } from 'node:crypto';
import { ConflictException } from '@nestjs/common';
import { type FieldError, ValidationFailed } from '#auth';
import { FieldProblem } from '../fields/codec.js';
import type { AdminField, Control, Entry } from '../fields/field.js';
import { RelationField } from '../fields/relation.field.js';
import type { AdminModel } from '../models/admin-model.js';
import type { Row } from '../models/metadata.js';
import { shortened } from '../models/words.js';
import type { Body } from '../site/body.js';
import type { Staff } from '../site/staff.js';
import type { Refusal } from './refusal.js';

export interface Edit {
  readonly field: AdminField;
  readonly control: Control;
  readonly value: unknown;
}

const stampOf = (entry: Entry): string =>
  createHash('sha256').update(JSON.stringify(entry)).digest('base64url').slice(0, 16);

/**
 * A record's form. It carries a stamp of each value that it showed, and so knows what its user edited and what
 * somebody else has changed meanwhile. Only what was edited is checked and written.
 */
export class RecordForm {
  private constructor(
    private readonly model: AdminModel,
    private readonly record: Row | undefined,
    private readonly staff: Staff,
    private readonly controls: ReadonlyMap<AdminField, Control>,
  ) {}

  /** With no record, it is the form for a new one. */
  static async open(
    model: AdminModel,
    record: Row | undefined,
    staff: Staff,
    isEditable = true,
  ): Promise<RecordForm> {
    const controls = new Map<AdminField, Control>();
    const blank = model.blank();
    for (const field of isEditable ? model.fields : []) {
      const control = await field.control(record, blank, staff);
      if (control) controls.set(field, control);
    }
    return new RecordForm(model, record, staff, controls);
  }

  /** @throws ConflictException, ValidationFailed, PermissionDenied */
  async edits(body: Body): Promise<Edit[]> {
    if (this.outdated(body).size > 0) throw new ConflictException(this.conflict);
    const edits: Edit[] = [];
    const errors: Record<string, FieldError[]> = {};
    for (const [field, control] of this.controls) {
      const entry = control.read(body);
      if (this.record && stampOf(entry) === stampOf(control.stored)) continue;
      try {
        const value = await control.parse(entry);
        if (value !== undefined) edits.push({ field, control, value });
      } catch (error) {
        if (!(error instanceof FieldProblem || error instanceof ValidationFailed)) throw error;
        errors[field.name] = [{ code: 'invalid', message: error.message }];
      }
    }
    if (Object.keys(errors).length > 0) throw new ValidationFailed(errors);
    return edits;
  }

  /** What the template shows: the record, with what was typed if the form was sent. */
  async view(body?: Body, refusal?: Refusal): Promise<object> {
    const outdated = body ? this.outdated(body) : new Map<AdminField, string | null>();
    const onFields = Object.entries(refusal?.fields ?? {});
    const isShown = (name: string): boolean => [...this.controls.keys()].some((field) => field.name === name);
    const focused = onFields.find(([name]) => isShown(name))?.[0];

    const sections = [];
    for (const { title, fields } of this.model.layout.sections) {
      const views = [];
      for (const field of fields) {
        const errors = onFields.filter(([name]) => name === field.name).map(([, message]) => message);
        const view = await this.fieldView(field, body, errors, outdated);
        if (view) views.push({ ...view, autofocus: field.name === focused });
      }
      sections.push({ title, fields: views });
    }
    const errors = new Set([
      ...(outdated.size > 0 ? [this.conflict] : []),
      ...(refusal?.message ? [refusal.message] : []),
      ...onFields.filter(([name]) => !isShown(name)).map(([, message]) => message),
      ...(focused ? ['Nothing was saved. Correct what is marked below.'] : []),
    ]);
    const stamps = [...this.controls].map(([{ name }, { stored }]): [string, string] => [
      name,
      stampOf(stored),
    ]);
    return {
      sections,
      errors: [...errors],
      hasErrors: errors.size > 0,
      seen: new URLSearchParams(stamps).toString(),
    };
  }

  private get conflict(): string {
    return (
      `Somebody else changed this ${this.model.singular} while you were editing it, so nothing was saved. ` +
      'Their changes are marked below, and your edits are kept. Check both, and save again.'
    );
  }

  /** The fields that have changed since the form was shown, with the stamp that each had then. */
  private outdated(body: Body): Map<AdminField, string | null> {
    const seen = new URLSearchParams(body.text('_seen'));
    const changed = [...this.controls].filter(([{ name }, { stored }]) => seen.get(name) !== stampOf(stored));
    return new Map(this.record ? changed.map(([field]) => [field, seen.get(field.name)]) : []);
  }

  private async fieldView(
    field: AdminField,
    body: Body | undefined,
    errors: readonly string[],
    outdated: ReadonlyMap<AdminField, string | null>,
  ): Promise<object | undefined> {
    const { record, staff } = this;
    const { name, label } = field;
    const control = this.controls.get(field);
    if (!control) return record && { name, label, widget: 'fact', cells: await field.cells(record, staff) };

    const sent = body ? control.read(body) : this.initial(field, control);
    const isUntouched = outdated.get(field) === stampOf(sent);
    const find = body?.text(`_find.${name}`)?.trim() ?? staff.query.get(`_find.${name}`);
    const view = await control.view(isUntouched ? control.stored : sent, find);

    const notes = [...errors];
    if (record && outdated.has(field)) {
      const now = (await field.cells(record, staff)).map(({ text }) => text).join(', ');
      notes.push(`Changed meanwhile to: ${shortened(now, 500) || 'nothing'}`);
    }
    const id = `id_${name}`;
    const help = [field.help, view.help].filter(Boolean);
    const describedBy = [notes.length > 0 && `${id}_errors`, help.length > 0 && `${id}_help`].filter(Boolean);
    return { ...view, name, id, label, help, errors: notes, describedBy: describedBy.join(' ') || undefined };
  }

  /** A link can choose a new record's relation, as in `add/?poll=3`. */
  private initial(field: AdminField, control: Control): Entry {
    const linked =
      !this.record && field instanceof RelationField && !field.isMany && this.staff.query.get(field.name);
    return linked ? [linked] : control.stored;
  }
}
