import { ScalarReference, wrap } from '@mikro-orm/core';
import { isText, type Property, type Row, valueOf } from '../models/metadata.js';
import { capitalised, spoken } from '../models/words.js';
import type { Body } from '../site/body.js';
import type { Staff } from '../site/staff.js';
import { cellsOf } from './cells.js';
import { codecOf } from './codec-of.js';
import { type Codec, FieldProblem } from './codec.js';
import {
  type AdminField,
  type Cell,
  type Control,
  type ControlView,
  type Entry,
  type FieldOptions,
  isComputed,
} from './field.js';

export interface ValueOptions extends FieldOptions {
  readonly codec?: Codec;
  /** Everyone else sees it read-only. */
  readonly superusersOnly?: boolean;
}

/** A property that is no relation. Without a codec it is read-only. */
export class ValueField implements AdminField {
  readonly name: string;
  readonly label: string;
  readonly help: string | undefined;
  readonly codec: Codec | undefined;

  constructor(
    readonly property: Property,
    private readonly options: ValueOptions = {},
  ) {
    this.name = property.name;
    this.label = options.label ?? (this.name === 'id' ? 'ID' : capitalised(spoken(this.name)));
    this.help = options.help;
    this.codec = options.codec ?? codecOf(property);
  }

  async cells(record: Row): Promise<Cell[]> {
    const value = valueOf(record, this.name);
    const choice =
      this.property.enum && this.codec?.choices?.find((option) => option.value === String(value));
    return choice ? [{ text: choice.label }] : cellsOf(value, this.property);
  }

  async control(record: Row | undefined, blank: Row, staff: Staff): Promise<Control | undefined> {
    const isNew = !record;
    const { codec, property, options } = this;
    if (!codec || options.readOnly || isComputed(property)) return undefined;
    if (options.superusersOnly && !staff.reach.isUnlimited) return undefined;

    const value = valueOf(record ?? blank, this.name);
    const hasDefault = [property.default, property.defaultRaw, property.onCreate].some((way) => way != null);
    const isKeyMade = hasDefault || property.autoincrement === true || value != null;
    if (property.primary && (!isNew || isKeyMade)) return undefined;

    const initial = isNew && !property.onCreate ? (value ?? literalDefault(property, codec)) : value;
    const text =
      initial === null || initial === undefined || (isNew && property.onCreate) ? '' : codec.format(initial);
    if (text === undefined) return undefined;

    const stored = lineFeeds(text);
    const emptyText = isText(property) && [property.default, valueOf(blank, this.name)].includes('');
    const empty = property.nullable ? { value: null } : emptyText ? { value: '' } : undefined;
    const ifBlank = isNew && hasDefault && stored === '' ? { value: undefined } : empty;
    return new ValueControl(this.name, codec, [stored], ifBlank);
  }
}

class ValueControl implements Control {
  constructor(
    private readonly name: string,
    private readonly codec: Codec,
    readonly stored: Entry,
    /** What an empty control stands for. Without it, a value is required. */
    private readonly ifBlank: { value: unknown } | undefined,
  ) {}

  read(body: Body): Entry {
    const sent = body.text(this.name) ?? (this.codec.widget === 'checkbox' ? '' : undefined);
    if (sent === undefined) return this.stored;
    return [lineFeeds(this.codec.canonical?.(sent) ?? sent)];
  }

  async parse([text = '']: Entry): Promise<unknown> {
    if (text.trim() !== '' || this.codec.widget === 'checkbox') return this.codec.parse(text);
    if (!this.ifBlank) throw new FieldProblem('This field is required.');
    return this.ifBlank.value;
  }

  assign(record: Row, value: unknown): void {
    const held = record[this.name];
    // The ORM compares decimals as floats, and would take an edit of a late digit for none.
    if (typeof value === 'string' && typeof held === 'string' && Number(value) === Number(held)) {
      const snapshot = (wrap(record, true).__originalEntityData ?? {}) as Row;
      if (value !== held) snapshot[this.name] = null;
    }
    if (held instanceof ScalarReference) held.set(value);
    else record[this.name] = value;
  }

  async view([text = '']: Entry): Promise<ControlView> {
    const { widget, help, choices = [] } = this.codec;
    const blank = this.ifBlank || this.stored[0] === '' ? [{ value: '', label: '—' }] : [];
    return {
      // A one-line input would drop the line breaks.
      widget: widget === 'text' && this.stored[0]?.includes('\n') ? 'textarea' : widget,
      required: !this.ifBlank && widget !== 'checkbox',
      help,
      value: text.replaceAll('\0', ''),
      checked: text === 'on',
      choices: [...blank, ...choices].map((choice) => ({ ...choice, selected: choice.value === text })),
    };
  }
}

/** Browsers send every line break as CR LF. */
function lineFeeds(text: string): string {
  return text.replace(/\r\n?/g, '\n');
}

/** A column's default, where it is a plain value and not SQL. */
function literalDefault(property: Property, codec: Codec): unknown {
  const value = property.default;
  const isLiteral = typeof value !== 'string' || isText(property) || codec.widget === 'select';
  return isLiteral && typeof value !== 'object' ? value : undefined;
}
