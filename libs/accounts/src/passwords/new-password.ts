import { type FieldError, type PasswordOwner, Passwords, ValidationFailed } from '#auth';
import type { Fields } from '../forms/field.js';
import type { FormContext } from '../forms/form.js';

/** A new password with the validators' advice, and its repetition. */
export function newPasswordFields(
  { inject, translator }: FormContext,
  name: 'password' | 'newPassword',
): Fields {
  const help = inject(Passwords)
    .help()
    .map(({ code, message, params }) => translator.find(`help.${code}`, params) ?? message);
  const field = { widget: 'password', autocomplete: 'new-password' } as const;
  return {
    [name]: { ...field, label: `field.${name}`, help },
    [`${name}Confirmation`]: { ...field, label: `field.${name}Confirmation`, repeats: name },
  };
}

/** Throws what the validators have against the password, as errors of that field. */
export async function requireGoodPassword(
  { inject }: FormContext,
  field: string,
  raw: string,
  owner: PasswordOwner,
): Promise<void> {
  const problems: FieldError[] = await inject(Passwords).validate(raw, owner);
  if (problems.length > 0) throw new ValidationFailed({ [field]: problems });
}
