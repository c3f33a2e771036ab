import { AUDIT_PATH, VIEW_AUDIT } from '../audit/audit.app.js';
import { capitalised, spoken } from '../models/words.js';
import type { Staff } from './staff.js';

interface Item {
  readonly label: string;
  readonly href: string | undefined;
  readonly add?: string;
  readonly singular?: string;
  readonly isCurrent: boolean;
}

/** The apps, each with those of its models that this member of staff may open. */
export function navigation(staff: Staff): { label: string; items: Item[] }[] {
  const apps = new Map<string, Item[]>();
  const list = (app: string, url: string, item: Omit<Item, 'isCurrent'>): void => {
    const isCurrent = `${staff.page.exchange.url.replace(/\?.*/s, '')}/`.includes(
      url.slice(staff.root.length - 1),
    );
    if (item.href ?? item.add) apps.set(app, [...(apps.get(app) ?? []), { ...item, isCurrent }]);
  };
  for (const model of staff.models.all) {
    const url = staff.listUrl(model);
    list(model.declared.appLabel, url, {
      label: capitalised(model.plural),
      singular: model.singular,
      href: staff.may('view', model) ? url : undefined,
      add: staff.may('add', model) ? `${url}add/` : undefined,
    });
  }
  const audit = `${staff.root}${AUDIT_PATH}/`;
  list('audit', audit, { label: 'Audit trail', href: staff.holds(VIEW_AUDIT) ? audit : undefined });
  return [...apps].map(([app, items]) => ({ label: capitalised(spoken(app)), items }));
}
