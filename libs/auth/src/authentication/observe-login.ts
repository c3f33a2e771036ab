import { ServiceUnavailableException } from '@nestjs/common';
import { LockedOut, LoginRefused } from '../errors.js';
import { publish } from '../operations/diagnostics.js';
import type { User } from '../users/user.entity.js';

/** Publishes how long an attempt took, and how it ended. */
export async function observeLogin(attempt: () => Promise<User | null>): Promise<User | null> {
  const started = performance.now();
  try {
    const user = await attempt();
    const duration = performance.now() - started;
    publish.authenticate({ outcome: user ? 'accepted' : 'refused', backend: user?.backend, duration });
    return user;
  } catch (error) {
    publish.authenticate({
      outcome: outcomeOf(error),
      backend: undefined,
      duration: performance.now() - started,
    });
    throw error;
  }
}

function outcomeOf(error: unknown): 'locked_out' | 'refused' | 'unavailable' | 'error' {
  if (error instanceof LockedOut) return 'locked_out';
  if (error instanceof LoginRefused) return 'refused';
  return error instanceof ServiceUnavailableException ? 'unavailable' : 'error';
}
