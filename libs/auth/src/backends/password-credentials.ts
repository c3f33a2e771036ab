import { isAcceptablePassword } from '../passwords/index.js';
import type { Credentials } from './auth-backend.js';

/** Whether these are a username and a password, which is the shape that password backends know. */
export function isPasswordLogin(
  credentials: Credentials,
): credentials is { username: string; password: string } {
  return typeof credentials.username === 'string' && isAcceptablePassword(credentials.password);
}
