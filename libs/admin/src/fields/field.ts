import type { Choice, Field } from '#accounts';
import type { Property, Row } from '../models/metadata.js';
import type { Body } from '../site/body.js';
import type { Staff } from '../site/staff.js';

/** What a control holds: one text, or the sorted keys of the records that are chosen. */
export type Entry = readonly string[];

/** A value, or one of several, as a list or a read-only field shows it. */
export interface Cell {
  readonly text: string;
  readonly href?: string;
  /** Set for a boolean. */
  readonly flag?: boolean;
  readonly isMoment?: boolean;
}

export interface Option extends Choice {
  readonly selected: boolean;
  readonly disabled?: boolean;
}

export interface GridRow {
  readonly app: string;
  readonly model: string;
  /** What the filter matches. */
  readonly words: string;
  /** One for each of view, add, change and delete. */
  readonly actions: readonly (Option | null)[];
  readonly others: readonly Option[];
}

export interface ControlView {
  readonly widget: Field['widget'] | 'picker' | 'grid';
  readonly required: boolean;
  readonly help?: string;
  readonly value?: string;
  readonly checked?: boolean;
  readonly choices?: readonly Option[];
  readonly rows?: readonly GridRow[];
  readonly many?: boolean;
  /** A picker's search, and whether there are records that it does not list. */
  readonly find?: string;
  readonly isPartial?: boolean;
}

/** One control of one form. */
export interface Control {
  /** What the record holds now. */
  readonly stored: Entry;
  read(body: Body): Entry;
  /**
   * The property's new value. Undefined leaves a new record its default.
   *
   * @throws FieldProblem, PermissionDenied
   */
  parse(entry: Entry): Promise<unknown>;
  assign(record: Row, value: unknown): void;
  view(entry: Entry, find: string): Promise<ControlView>;
}

export interface FieldOptions {
  readonly label?: string;
  readonly help?: string;
  readonly readOnly?: boolean;
}

/** One property of a model. */
export interface AdminField {
  readonly name: string;
  readonly label: string;
  readonly help: string | undefined;
  readonly property: Property;
  cells(record: Row, staff: Staff): Promise<Cell[]>;
  /** Undefined if it cannot be edited. `blank` holds what a new record starts with. */
  control(record: Row | undefined, blank: Row, staff: Staff): Promise<Control | undefined>;
}

/** Whether the ORM or the database decides the value. */
export function isComputed(property: Property): boolean {
  const { persist, formula, generated, version, onUpdate, getter, setter, userDefined } = property;
  const isMade = [formula, generated, version, onUpdate].some(Boolean);
  return persist === false || isMade || (getter === true && !setter) || userDefined === false;
}
