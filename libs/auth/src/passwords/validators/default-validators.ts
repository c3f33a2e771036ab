import type { PasswordValidator } from '../password-validator.js';
import { commonPasswordValidator } from './common-password.validator.js';
import { minimumLengthValidator } from './minimum-length.validator.js';
import { numericValidator } from './numeric.validator.js';
import { similarityValidator } from './similarity.validator.js';

/**
 * The four rules that apply unless `passwords.validators` is set.
 *
 * @example
 * AuthModule.forRoot({ passwords: { validators: [...defaultPasswordValidators(), noBrand] } });
 */
export function defaultPasswordValidators(): PasswordValidator[] {
  return [similarityValidator(), minimumLengthValidator(), commonPasswordValidator(), numericValidator()];
}
