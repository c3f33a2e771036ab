import { Permission } from '#auth';
import { capitalised, spoken } from '../models/words.js';
import type { Staff } from '../site/staff.js';
import type { ControlView, Entry, GridRow, Option } from './field.js';

const COLUMNS = ['view', 'add', 'change', 'delete'];

/** Every permission, as a row for each model and a column for each action. */
export async function gridView(staff: Staff, entry: Entry, stored: Entry): Promise<ControlView> {
  const permissions = await staff.em.find(Permission, {}, { orderBy: { id: 'asc' }, filters: false });
  const objections = await staff.reach.objections(permissions);
  const [ticked, kept] = [new Set(entry), new Set(stored)];
  const optionOf = (permission: Permission): Option => {
    const value = String(permission.id);
    const disabled = objections.has(permission) && !kept.has(value);
    return { value, label: permission.name, selected: ticked.has(value) && !disabled, disabled };
  };

  const byModel = new Map<Permission['contentType'], Permission[]>();
  for (const permission of permissions) {
    byModel.set(permission.contentType, [...(byModel.get(permission.contentType) ?? []), permission]);
  }
  const rows = [...byModel].map(([{ appLabel, model }, own]): GridRow => {
    const standard = COLUMNS.map((action) => own.find(({ codename }) => codename === `${action}_${model}`));
    return {
      app: capitalised(spoken(appLabel)),
      model: capitalised(/^Can view (.+)/.exec(standard[0]?.name ?? '')?.[1] ?? model),
      words: own.map((permission) => `${permission.toString()} ${permission.name}`).join(' '),
      actions: standard.map((permission) => (permission ? optionOf(permission) : null)),
      others: own.filter((permission) => !standard.includes(permission)).map(optionOf),
    };
  });
  rows.sort((a, b) => a.app.localeCompare(b.app, 'en') || a.model.localeCompare(b.model, 'en'));
  const help = objections.size > 0 ? 'You can grant only the permissions that you hold.' : undefined;
  return { widget: 'grid', required: false, many: true, rows, help };
}
