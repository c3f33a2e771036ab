import type { Abstract, HttpException, Type } from '@nestjs/common';
import { type FieldError, LockedOut, LoginRefused, type User, ValidationFailed } from '#auth';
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
  /** The user whom the form changes. */
  readonly user?: User;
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
  private refusal: HttpException | undefined;

  constructor(protected readonly context: FormContext) {}

  protected abstract fields(): Fields | Promise<Fields>;

  /** Runs once every field is valid by itself. Reads `data`, and refuses with `addError` or `ValidationFailed`. */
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
    await this.attempt(() => this.clean());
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
   * @param message A catalogue key or plain text. Default: the catalogue's `error.<field>.<code>` or `error.<code>`.
   */
  addError(field: string | null, code: string, message?: string, values?: TextValues): void {
    const { translator } = this.context;
    const own = message === undefined ? translator.find(`error.${field}.${code}`, values) : undefined;
    (this.errors[field ?? WHOLE_FORM] ??= []).push({
      code,
      message: own ?? translator.text(message ?? `error.${code}`, values),
    });
  }

  /** Adds an error that a service found, in the catalogue's words if it has some for that code. */
  private addProblem(field: string, { code, message, params }: FieldError): void {
    const find = (key: string): string | undefined => this.context.translator.find(`error.${key}`, params);
    // The catalogue's text for the catch-all code would say less than the service's own.
    const translated = find(`${field}.${code}`) ?? (code === 'invalid' ? undefined : find(code));
    (this.errors[field] ??= []).push({ code, message: translated ?? message });
  }

  /** Runs `work`, such as `save`. A refusal that the user can act on becomes the form's errors, and undefined. */
  async attempt<T>(work: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof ValidationFailed) {
        for (const [field, problems] of Object.entries(error.errors))
          for (const problem of problems) this.addProblem(field, problem);
      } else if (error instanceof LockedOut) {
        const duration = this.context.translator.duration(error.retryAfter);
        this.addError(null, 'locked_out', undefined, { duration });
        this.refusal = error;
      } else if (error instanceof LoginRefused) {
        this.addProblem(WHOLE_FORM, error);
        this.refusal = new LoginRefused(
          error.code,
          this.errors[WHOLE_FORM]?.at(-1)?.message ?? error.message,
        );
      } else {
        throw error;
      }
      return undefined;
    }
  }

  /** What to throw for a JSON client: 400 with the errors, 401 for a refused login, or 429 for a lockout. */
  toException(): HttpException {
    return this.refusal ?? new ValidationFailed(this.errors);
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

  /** The user whom the form changes, for a form that needs one. */
  protected get subject(): User {
    if (this.context.user) return this.context.user;
    throw new Error(
      `${this.constructor.name} needs a user: forms.create(${this.constructor.name}, { user }).`,
    );
  }

  get hasErrors(): boolean {
    return Object.keys(this.errors).length > 0;
  }

  protected declaredFields(): Promise<Fields> {
    return (this.declared ??= Promise.resolve(this.fields()));
  }
}
