import { BackendFactory } from '../backends/auth-backend.js';
import { CredentialsBackend } from './credentials.backend.js';
import { parsePassportOptions, type PassportBackendOptions } from './passport-options.js';
import { RedirectBackend } from './redirect.backend.js';
import { RequestBackend } from './request.backend.js';

const MODES = { credentials: CredentialsBackend, request: RequestBackend, redirect: RedirectBackend };

/**
 * Any Passport strategy as a backend. Its users hold the permissions of the database.
 *
 * @example
 * passportBackend({
 *   name: 'jwt',
 *   strategy: 'jwt',
 *   mode: 'request',
 *   toUser: (claims: { sub: string; email: string }) => ({ subject: claims.sub, username: claims.email }),
 * });
 */
export function passportBackend<Result = unknown>(options: PassportBackendOptions<Result>): BackendFactory {
  const settings = parsePassportOptions(options);
  return new BackendFactory(settings.name, (moduleRef) => new MODES[settings.mode](settings, moduleRef));
}
