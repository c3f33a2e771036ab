import { PermissionDenied } from '../errors.js';
import type { Visit } from '../requests/visit.js';
import { stateOf } from '../users/user-state.js';
import type { User } from '../users/user.entity.js';

/** Keeps a token from widening itself. The request counts too: the host may have loaded its owner again. */
export function refuseToken(user: User, visit: Visit | undefined, what: string): void {
  if (stateOf(user).byToken || visit?.isByTokenOf(user))
    throw new PermissionDenied(`A token cannot ${what}.`);
}
