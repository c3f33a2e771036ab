import type { Choice, Field } from '#accounts';

/** What was typed is no value for the field. The message is for the person who typed it. */
export class FieldProblem extends Error {}

/** Turns one kind of value into the text of a control, and back. */
export interface Codec {
  readonly widget: Field['widget'];
  readonly choices?: readonly Choice[];
  readonly help?: string;
  /** Undefined for a value that the control cannot hold. It is then shown read-only. */
  format(value: unknown): string | undefined;
  /** @throws FieldProblem */
  parse(text: string): unknown;
  /** One spelling for the texts that a browser may send for the same untouched control. */
  canonical?(text: string): string;
}
