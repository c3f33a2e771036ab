import { type PasswordValidator, rule } from '../password-validator.js';

const RUNS = ['01234567890', '09876543210', 'abcdefghijklmnopqrstuvwxyz', 'zyxwvutsrqponmlkjihgfedcba'];

/** Refuses the passwords that attackers try first, and those in `extra`. Case and outer spaces do not count. */
export function commonPasswordValidator(extra: readonly string[] = []): PasswordValidator {
  const own = new Set(extra.map(simplify));
  let common: Set<string> | undefined;
  const message = 'Choose a password that few other people use.';
  return rule({ code: 'password_too_common', message }, async (password) => {
    common ??= await loadList();
    const simple = simplify(password);
    return common.has(simple) || own.has(simple) || isPattern(simple);
  });
}

async function loadList(): Promise<Set<string>> {
  const { dictionary } = await import('@zxcvbn-ts/language-common');
  return new Set(dictionary['passwords-common']);
}

function simplify(password: string): string {
  return password.trim().toLowerCase();
}

/** The list leaves out short repeats and runs (`aaaaaaaa`, `87654321`), which its authors find by rule. */
function isPattern(password: string): boolean {
  if (!/^[a-z\d]{4,12}$/.test(password)) return false;
  return /^(.{1,3})\1+$/.test(password) || RUNS.some((run) => run.includes(password));
}
