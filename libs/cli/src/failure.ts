import { Refusal, UsageError } from './command.js';

/** An error that was written for the user is its message. Any other is a fault, whose stack helps to find it. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error instanceof Refusal || error instanceof UsageError) return error.message;
  // By their looks, since the classes would load Nest.
  if (error.name === 'Unavailable' && error.cause instanceof Error) {
    return `The database or directory is unavailable: ${error.cause.message}`;
  }
  const isForUser = error.name === 'ConfigurationError' || 'getStatus' in error;
  return isForUser ? error.message : (error.stack ?? error.message);
}
