import { Injectable } from '@nestjs/common';
import type { Variables } from '#accounts';
import { ObjectTypes } from '#auth';
import type { AdminModel } from '../models/admin-model.js';
import { keyOf } from '../models/keys.js';
import { labelOf } from '../models/labels.js';
import { classOf, type Row } from '../models/metadata.js';
import { capitalised } from '../models/words.js';
import type { Staff } from './staff.js';

/** What the pages of one model or record share: their title, the way back, and their tabs. */
@Injectable()
export class RecordFrame {
  constructor(private readonly objectTypes: ObjectTypes) {}

  takesGrants(staff: Staff, model: AdminModel): boolean {
    const { enabled } = this.objectTypes;
    return (
      enabled &&
      model !== staff.models.permissions &&
      this.objectTypes.find(classOf(model.meta)) !== undefined
    );
  }

  ofList(staff: Staff, model: AdminModel): Variables {
    const add = staff.may('add', model) && `${staff.listUrl(model)}add/`;
    return { title: capitalised(model.plural), singular: model.singular, add };
  }

  ofNew(staff: Staff, model: AdminModel): Variables {
    return { title: `Add ${model.singular}`, singular: model.singular, back: this.back(staff, model) };
  }

  /** @param page The last segment of its address. */
  of(staff: Staff, model: AdminModel, record: Row, page: string): Variables {
    const labels = new Map([
      ['change', 'Details'],
      ...(model === staff.models.groups ? [['members', 'Members'] as const] : []),
      ...(this.takesGrants(staff, model) ? [['permissions', 'Object permissions'] as const] : []),
      ...(model === staff.models.permissions ? [] : [['history', 'History'] as const]),
    ]);
    const url = (tail: string): string => staff.recordUrl(model, keyOf(record), tail);
    const tabs = [...labels].map(([tail, label]) => ({ label, href: url(tail), isCurrent: tail === page }));
    const heading = labelOf(record);
    return {
      title: `${heading} · ${page === 'change' ? capitalised(model.singular) : (labels.get(page) ?? capitalised(page))}`,
      heading,
      singular: model.singular,
      back: this.back(staff, model),
      here: url('').slice(0, -1),
      cancel: staff.linkTo(record) ?? staff.root,
      tabs: staff.may('view', model) && tabs.length > 1 ? tabs : [],
    };
  }

  private back(staff: Staff, model: AdminModel): object {
    return { label: capitalised(model.plural), href: staff.may('view', model) && staff.listUrl(model) };
  }
}
