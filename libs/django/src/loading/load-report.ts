import { quote } from '../reading/load-refused.js';

/** What became of the file's users, or of its groups. */
export interface Tally {
  readonly created: number;
  readonly unchanged: number;
  readonly replaced: number;
  /** They differ from the file, and were left as they are. */
  readonly kept: number;
}

export interface LoadReport {
  readonly users: Tally;
  readonly groups: Tally;
  readonly permissionsCreated: number;
  readonly objectGrantsCreated: number;
  /** How many records of each model were not loaded. */
  readonly skipped: ReadonlyMap<string, number>;
  /** What the person who loads the file should know. */
  readonly notes: readonly string[];
}

export const MAX_LISTED = 10;

/** The first few names out of `total`, for a note. */
export function listed(names: readonly string[], total = names.length): string {
  const shown = names.slice(0, MAX_LISTED).map(quote).join(', ');
  return total > MAX_LISTED ? `${shown} and ${total - MAX_LISTED} more` : shown;
}
