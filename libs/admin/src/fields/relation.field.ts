import { type Collection, ReferenceKind } from '@mikro-orm/core';
import { Permission, PermissionDenied } from '#auth';
import { ownersOf } from '../escalation/reach.js';
import { hasSimpleKey, keyOf } from '../models/keys.js';
import { labelOf } from '../models/labels.js';
import {
  describes,
  isOwn,
  isToMany,
  type Meta,
  type Property,
  type Row,
  valueOf,
} from '../models/metadata.js';
import { findByKeys } from '../models/records.js';
import { capitalised, numeral, spoken } from '../models/words.js';
import type { Body } from '../site/body.js';
import type { Staff } from '../site/staff.js';
import { FieldProblem } from './codec.js';
import {
  type AdminField,
  type Cell,
  type Control,
  type ControlView,
  type Entry,
  type FieldOptions,
  isComputed,
} from './field.js';
import { gridView } from './permission-grid.js';
import { pickerView } from './picker.js';

/** More related records than this are shown read-only: their keys might not fit into a request. */
const MAX_EDITED = 1000;
const MAX_SHOWN = 20;

/** A relation. Only its owning side is edited: the other side's rows belong to another model's permissions. */
export class RelationField implements AdminField {
  readonly name: string;
  readonly label: string;
  readonly help: string | undefined;
  readonly target: Meta;
  readonly isMany: boolean;

  constructor(
    readonly property: Property,
    private readonly owner: Meta,
    private readonly options: FieldOptions = {},
  ) {
    this.name = property.name;
    this.label = options.label ?? capitalised(spoken(this.name));
    this.help = options.help;
    this.target = property.targetMeta as Meta;
    this.isMany = isToMany(property);
  }

  /** Whether the record is part of the user or group that it names here. */
  get namesOwner(): boolean {
    return ownersOf(this.owner).includes(this.property);
  }

  async cells(record: Row, staff: Staff): Promise<Cell[]> {
    const cell = (related: object): Cell => ({ text: labelOf(related), href: staff.linkTo(related) });
    const value = valueOf(record, this.name);
    if (value === null || value === undefined) return [];
    if (!this.isMany)
      return [typeof value === 'object' ? cell(value) : { text: (value as string | number).toString() }];

    const collection = value as Collection<Row>;
    const count = await collection.loadCount();
    const model = staff.models.of(this.target);
    if (!this.property.owner && model && !staff.may('view', model)) {
      return count > 0 ? [{ text: model.counted(count) }] : [];
    }
    const orderBy = Object.fromEntries(this.target.primaryKeys.map((key) => [key, 'asc' as const]));
    const limit = this.property.owner ? MAX_EDITED : MAX_SHOWN;
    const shown = await collection.matching({ limit, orderBy });
    return [...shown.map(cell), ...(count > limit ? [{ text: `and ${numeral(count - limit)} more` }] : [])];
  }

  async control(record: Row | undefined, _blank: Row, staff: Staff): Promise<Control | undefined> {
    if (!this.isEditable(staff) || (this.property.primary && record)) return undefined;
    const value = record && valueOf(record, this.name);
    let related = value === null || value === undefined ? [] : [value];
    if (this.isMany && value) {
      const collection = value as Collection<Row>;
      if (!describes(this.target, Permission) && (await collection.loadCount()) > MAX_EDITED)
        return undefined;
      related = await collection.loadItems();
    }
    const keys = related.map((item) =>
      typeof item === 'object' ? keyOf(item) : (item as string | number).toString(),
    );
    return new RelationControl(this, keys.sort(), staff);
  }

  private isEditable(staff: Staff): boolean {
    const { property, target, owner } = this;
    const isOwning = property.owner || property.kind === ReferenceKind.MANY_TO_ONE;
    const isPolymorphic = 'polymorphic' in property && property.polymorphic === true;
    // A host's relation over one of our join tables would be a second way to grant.
    const isOverOurTable = this.isMany && !isOwn(owner) && staff.models.isOwnTable(property.pivotTable);
    return (
      isOwning &&
      hasSimpleKey(target) &&
      !(this.options.readOnly || isComputed(property) || isPolymorphic || isOverOurTable)
    );
  }
}

class RelationControl implements Control {
  constructor(
    private readonly field: RelationField,
    readonly stored: Entry,
    private readonly staff: Staff,
  ) {}

  read(body: Body): Entry {
    const { name, isMany } = this.field;
    if (isMany) return [...new Set(body.list(name))].sort();
    const sent = body.text(name);
    return sent === undefined ? this.stored : [sent].filter(Boolean);
  }

  async parse(entry: Entry): Promise<unknown> {
    const { target, isMany, property } = this.field;
    const chosen = await findByKeys(this.staff.em, target, entry);
    if (chosen.length !== entry.length)
      throw new FieldProblem('What you chose no longer exists. Choose again.');
    if (!isMany && chosen.length === 0 && !property.nullable)
      throw new FieldProblem('This field is required.');

    const before = new Set(this.stored);
    const added = chosen.filter((record) => !before.has(keyOf(record)));
    const [objection] = (await this.staff.reach.objections(added)).values();
    if (objection) throw new PermissionDenied(objection);
    if (this.field.namesOwner) await this.staff.reach.require(added[0]);

    const [one = null] = chosen;
    return isMany ? chosen : property.mapToPk && one ? one[target.primaryKeys[0] as string] : one;
  }

  assign(record: Row, value: unknown): void {
    const { name, isMany } = this.field;
    if (!isMany) return void this.staff.em.assign(record, { [name]: value });
    // Not `set`: it could also remove what a filter of the host's hides.
    const collection = record[name] as Collection<Row>;
    const chosen = new Set(value as Row[]);
    collection.remove(collection.getItems().filter((item) => !chosen.has(item)));
    collection.add([...chosen]);
  }

  view(entry: Entry, find: string): Promise<ControlView> {
    const { target, isMany, property } = this.field;
    const { staff, stored } = this;
    if (isMany && describes(target, Permission)) return gridView(staff, entry, stored);
    return pickerView(staff, {
      target,
      many: isMany,
      required: !isMany && !property.nullable,
      entry,
      stored,
      find,
    });
  }
}
