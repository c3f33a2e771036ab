import { type PasswordOwner, type Passwords, ValidationFailed } from '#auth';
import { Refusal, type Terminal } from '../command.js';

const TRIES = 3;

/** What a flag gave, or else what somebody types. `accept` returns it cleaned, or throws the reason why not. */
export async function givenOrAsked(
  terminal: Terminal,
  given: string | undefined,
  ask: () => Promise<string>,
  accept: (answer: string) => string | Promise<string>,
): Promise<string> {
  if (given !== undefined) return accept(given);
  for (let tries = 0; tries < TRIES; tries++) {
    try {
      return await accept(await ask());
    } catch (error) {
      if (!(error instanceof ValidationFailed)) throw error;
      terminal.warn(error.message);
    }
  }
  throw new Refusal(`Gave up after ${TRIES} tries.`);
}

/** A password that the app's validators accept for that user. */
export function newPassword(
  terminal: Terminal,
  given: string | undefined,
  passwords: Passwords,
  owner: PasswordOwner,
): Promise<string> {
  const askTwice = async (): Promise<string> => {
    const password = await terminal.askSecret('Password:');
    if (!password) throw ValidationFailed.of('password', 'required', 'The password cannot be empty.');
    if (password === (await terminal.askSecret('Password (again):'))) return password;
    throw ValidationFailed.of('password', 'password_mismatch', 'The two passwords differ.');
  };
  return givenOrAsked(terminal, given, askTwice, async (password) => {
    const problems = await passwords.validate(password, owner);
    if (problems.length > 0) throw new ValidationFailed({ password: problems });
    return password;
  });
}
