/** One thing that is wrong with a file. */
export interface LoadProblem {
  /** Where it is, such as `record 12 (line 40)`. Absent when it concerns the whole file. */
  readonly position?: string;
  /** The field or column, as the file spells it. */
  readonly field?: string;
  readonly message: string;
}

/** More would bury the first, which is often the cause of the others. */
export const MAX_PROBLEMS = 20;

/** The file was not loaded, and the database is as it was. It never quotes a password or a hash. */
export class LoadRefused extends Error {
  override readonly name = 'LoadRefused';

  constructor(
    readonly problems: readonly LoadProblem[],
    advice?: string,
  ) {
    const lines = problems.slice(0, MAX_PROBLEMS).map(describe);
    if (problems.length >= MAX_PROBLEMS) lines.push('There may be more.');
    super([...lines, ...(advice ? [advice] : []), 'Nothing was loaded.'].join('\n'));
  }
}

export function refusal(message: string, position?: string): LoadRefused {
  return new LoadRefused([{ position, message }]);
}

export function refuseAny(problems: readonly LoadProblem[], advice?: string): void {
  if (problems.length > 0) throw new LoadRefused(problems, advice);
}

/** A value from the file, made short and safe to print on a terminal. */
export function quote(value: string): string {
  const short = value.length > 80 ? `${value.slice(0, 80)}…` : value;
  return JSON.stringify(short).replace(/\p{Cc}/gu, '\ufffd');
}

function describe({ position, field, message }: LoadProblem): string {
  const where = [position, field && `field ${quote(field)}`].filter(Boolean).join(', ');
  return where ? `${where}: ${message}` : message;
}
