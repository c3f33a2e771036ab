import type { ZodType } from 'zod';

export interface Choice {
  readonly value: string;
  /** Shown as it is, never looked up in a catalogue: it is often a user's text. */
  readonly label: string;
}

/** One input of a form. `label` and `help` are catalogue keys or plain text. */
export interface Field {
  /**
   * Decides the control and the value's type: a boolean for `checkbox`, a list of strings for `checkboxes`,
   * a number (or null) for `number`, and else a string, trimmed unless it is a `password` or a `textarea`.
   */
  readonly widget:
    | 'text'
    | 'email'
    | 'password'
    | 'textarea'
    | 'hidden'
    | 'number'
    | 'date'
    | 'datetime-local'
    | 'checkbox'
    | 'select'
    | 'checkboxes';
  readonly label: string;
  readonly help?: string | readonly string[];
  /** Default: true, but false for `checkbox` and `checkboxes`. */
  readonly required?: boolean;
  /** Shown, but whatever is sent for it is ignored: it keeps its `initial` value. */
  readonly disabled?: boolean;
  readonly initial?: string | number | boolean | readonly string[] | null;
  /** Default: 1,000 characters, and 100,000 for a `textarea`. A password may have 64 KiB. */
  readonly maxLength?: number;
  /** `false` keeps the spaces around a text. */
  readonly trim?: boolean;
  readonly choices?: readonly Choice[];
  readonly autocomplete?: string;
  /** Takes the focus while it is empty, unless an earlier field does or one has an error. */
  readonly autofocus?: boolean;
  /** The name of a field that this one must repeat. A client that sends that field alone passes. */
  readonly repeats?: string;
  /** Further checks on a value that is not empty. Its output becomes the value. */
  readonly schema?: ZodType;
}

export type Fields = Readonly<Record<string, Field>>;

export function isRequired(field: Field): boolean {
  return field.required ?? !field.widget.startsWith('checkbox');
}
