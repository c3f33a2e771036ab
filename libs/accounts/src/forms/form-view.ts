import type { Translator } from '../languages/translator.js';
import { type Choice, type Field, type Fields, isRequired } from './field.js';
import { isTicked, pickedValues } from './read-field.js';

/** A field as a template sees it, with its texts translated. */
export interface FieldView {
  readonly name: string;
  readonly id: string;
  readonly widget: Field['widget'];
  readonly label: string;
  readonly help: readonly string[];
  readonly errors: readonly string[];
  readonly value: string;
  readonly checked: boolean;
  readonly choices: readonly (Choice & { readonly selected: boolean })[];
  readonly required: boolean;
  readonly disabled: boolean;
  readonly autofocus: boolean;
  readonly autocomplete: string | undefined;
  /** The ids of the elements that hold its errors and help. */
  readonly describedBy: string | undefined;
}

/** A form as a template sees it. */
export interface FormView {
  readonly fields: readonly FieldView[];
  /** The same fields, by name. */
  readonly field: Readonly<Record<string, FieldView>>;
  /** The errors that belong to no field. */
  readonly errors: readonly string[];
  readonly hasErrors: boolean;
}

type Errors = Readonly<Record<string, readonly { readonly message: string }[]>>;

export function viewForm(
  declared: Fields,
  input: Readonly<Record<string, unknown>> | undefined,
  errors: Errors,
  translator: Translator,
): FormView {
  const messagesOf = (name: string): string[] =>
    Object.hasOwn(errors, name) ? (errors[name] ?? []).map((error) => error.message) : [];
  const valueOf = (name: string, field: Field): unknown =>
    input && !field.disabled ? input[name] : field.initial;
  const textOf = (name: string, field: Field): string =>
    field.widget === 'password' ? '' : asText(valueOf(name, field));
  const focused =
    Object.keys(declared).find((name) => messagesOf(name).length > 0) ??
    Object.entries(declared).find(([name, field]) => field.autofocus && textOf(name, field) === '')?.[0];

  const fields = Object.entries(declared).map(([name, field]): FieldView => {
    const id = `id_${name}`;
    const shown = valueOf(name, field);
    const picked = new Set(pickedValues(shown));
    const help = [field.help ?? []].flat().map((line) => translator.text(line));
    const messages = messagesOf(name);
    const notes = [messages.length > 0 && `${id}_errors`, help.length > 0 && `${id}_help`].filter(Boolean);
    return {
      name,
      id,
      widget: field.widget,
      label: translator.text(field.label),
      help,
      errors: messages,
      value: textOf(name, field),
      checked: field.widget === 'checkbox' && isTicked(shown),
      choices: (field.choices ?? []).map((choice) => ({ ...choice, selected: picked.has(choice.value) })),
      required: isRequired(field),
      disabled: field.disabled ?? false,
      autofocus: name === focused,
      autocomplete: field.autocomplete,
      describedBy: notes.join(' ') || undefined,
    };
  });

  return {
    fields,
    field: Object.fromEntries(fields.map((field) => [field.name, field])),
    errors: Object.keys(errors)
      .filter((name) => !Object.hasOwn(declared, name))
      .flatMap(messagesOf),
    hasErrors: Object.keys(errors).length > 0,
  };
}

function asText(value: unknown): string {
  return typeof value === 'string' || typeof value === 'number' ? String(value).replaceAll('\0', '') : '';
}
