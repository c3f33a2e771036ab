import type { CommandDefinition } from './command.js';

/** In the order of `--help`. A definition imports its work only when it is run, so that help and typos are quick. */
export const commands: readonly CommandDefinition[] = [
  // One a line.
];
