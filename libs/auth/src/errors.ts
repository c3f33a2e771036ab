import {
  BadRequestException,
  ForbiddenException,
  HttpException,
  HttpStatus,
  ServiceUnavailableException,
  UnauthorizedException,
} from '@nestjs/common';

/** The app is set up wrongly. The message says what is wrong, where, and the fix. */
export class ConfigurationError extends Error {
  override readonly name = 'ConfigurationError';
}

/** 503: the database or a directory cannot answer. When a backend throws it, the others are still asked. */
export class Unavailable extends ServiceUnavailableException {
  constructor(message = 'Authentication is unavailable. Try again shortly.', options?: { cause?: unknown }) {
    super({ statusCode: HttpStatus.SERVICE_UNAVAILABLE, code: 'unavailable', message }, options);
  }
}

/** 503 for a backend's error of an unknown kind. That may be its way to say "wrong password", so lockout counts it. */
export class BackendFailed extends Unavailable {}

/** 403. When a backend throws it, the login or the permission check ends there, with no. */
export class PermissionDenied extends ForbiddenException {
  constructor(message = 'You do not have permission to do this.') {
    super({ statusCode: HttpStatus.FORBIDDEN, code: 'permission_denied', message });
  }
}

/** 401 with a reason that the user is shown. Throw it only after the password proved right. */
export class LoginRefused extends UnauthorizedException {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super({ statusCode: HttpStatus.UNAUTHORIZED, code, message });
  }
}

/** 429: too many wrong passwords. */
export class LockedOut extends HttpException {
  /** @param retryAfter Seconds until the lock ends. */
  constructor(readonly retryAfter: number) {
    const message = 'Too many failed attempts. Try again later.';
    super(
      { statusCode: HttpStatus.TOO_MANY_REQUESTS, code: 'locked_out', message },
      HttpStatus.TOO_MANY_REQUESTS,
    );
  }
}

export interface FieldError {
  code: string;
  message: string;
  /** The values in the message, for a translation to use. */
  params?: Record<string, string | number>;
}

/** 400, with the errors of each field. */
export class ValidationFailed extends BadRequestException {
  constructor(readonly errors: Record<string, FieldError[]>) {
    const message = Object.values(errors)
      .flat()
      .map((error) => error.message)
      .join(' ');
    super({ statusCode: HttpStatus.BAD_REQUEST, message, errors });
  }

  static of(field: string, code: string, message: string): ValidationFailed {
    return new ValidationFailed({ [field]: [{ code, message }] });
  }
}

/** `user.getProfile()` was called, but AuthModule has no `profile` option. */
export class SiteProfileNotAvailable extends Error {
  override readonly name = 'SiteProfileNotAvailable';

  constructor() {
    super('No profile is configured. Name your entity in AuthModule.forRoot({ profile }).');
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
