import { Refusal } from '../command.js';

/** The system's reason, without the call and the path that Node puts around it. */
export function fileRefusal(verb: 'read' | 'write', path: string, error: unknown): Refusal {
  const { message } = error as Error;
  return new Refusal(`Cannot ${verb} ${path}: ${/^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message}.`);
}
