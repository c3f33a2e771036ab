import type { Abstract, Type } from '@nestjs/common';
import type { TextValues, Translator } from '../languages/translator.js';
import type { Fields } from './field.js';
import { type FormView, viewForm } from './form-view.js';
import { readField } from './read-field.js';

export interface FormError {
  readonly code: string;
  readonly message: string;
}

/** Errors by field name. Those about the form as a whole are under `__all__`. */
export type FormErrors = Record<string, FormError[]>;

export const WHOLE_FORM = '__all__';

/** What `Forms.create` gives a form. */
export interface FormContext {
  readonly request: object | undefined;
  readonly translator: Translator;
  readonly inject: <T>(token: Type<T> | Abstract<T> | string | symbol) => T;
}

/**
 * Checks what a client sent, and keeps what a template needs to show it again.
 * A subclass lists its `fields`, and may override `clean` for checks that need several of them or a service.
 */
export abstract class Form<Data extends object = object> {
  readonly errors: FormErrors = {};
  private input: Readonly<Record<string, unknown>> | undefined;
  private cleaned: Record<string, unknown> | undefined;
  private declared: Promise<Fields> | undefined;

  constructor(protected readonly context: FormContext) {}

  protected abstract fields(): Fields | Promise<Fields>;

  /** Runs once every field is valid by itself. Reads `data`, and refuses with `addError`. */
  protected clean(): void | Promise<void> {
    // Nothing to check by default.
  }

  /** Reads a request's body, which may be anything. Only the declared fields are taken from it. */
  async validate(body: unknown): Promise<boolean> {
    if (this.input)
      throw new Error(`${this.constructor.name} was already validated. Create one for each body.`);
    const isRecord = typeof body === 'object' && body !== null && !Array.isArray(body);
    const input = Object.assign(Object.create(null) as Record<string, unknown>, isRecord ? body : {});
    this.input = input;
    if (!isRecord && body !== undefined) {
      this.addError(null, 'invalid_body');
      return false;
    }

    const cleaned: Record<string, unknown> = {};
    for (const [name, field] of Object.entries(await this.declaredFields())) {
      if (field.disabled) {
        cleaned[name] = field.initial;
      } else if (field.repeats) {
        if (name in input && input[name] !== input[field.repeats]) {
          this.addError(name, field.widget === 'password' ? 'password_mismatch' : 'invalid');
        }
      } else {
        const reading = await readField(field, input[name]);
        if ('value' in reading) cleaned[name] = reading.value;
        else
          for (const { code, message, values } of reading.problems)
            this.addError(name, code, message, values);
      }
    }
    if (this.hasErrors) return false;

    this.cleaned = cleaned;
    await this.clean();
    return this.isValid;
  }

  get isValid(): boolean {
    return this.cleaned !== undefined && !this.hasErrors;
  }

  /** The checked values. Throws unless each field passed `validate`. */
  get data(): Data & Readonly<Record<string, unknown>> {
    if (!this.cleaned)
      throw new Error(`${this.constructor.name} has no data: its fields did not pass validate().`);
    return this.cleaned as Data & Record<string, unknown>;
  }

  /**
   * @param field A field's name, or null for the form as a whole.
   * @param message A catalogue key or plain text. Default: the catalogue's `error.<code>`.
   */
  addError(field: string | null, code: string, message = `error.${code}`, values?: TextValues): void {
    (this.errors[field ?? WHOLE_FORM] ??= []).push({
      code,
      message: this.context.translator.text(message, values),
    });
  }

  /** What a template shows: labels, typed values (never a password) and errors. */
  async view(): Promise<FormView> {
    return viewForm(await this.declaredFields(), this.input, this.errors, this.context.translator);
  }

  /** For the start of a `save`, so that a caller who ignored the result of `validate` changes nothing. */
  protected assertValid(): void {
    if (!this.isValid)
      throw new Error(`${this.constructor.name} cannot be saved: it did not pass validate().`);
  }

  private get hasErrors(): boolean {
    return Object.keys(this.errors).length > 0;
  }

  private declaredFields(): Promise<Fields> {
    return (this.declared ??= Promise.resolve(this.fields()));
  }
}
