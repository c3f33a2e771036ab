import {
  applyDecorators,
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
  UseInterceptors,
} from '@nestjs/common';
import { catchError, type Observable, throwError } from 'rxjs';
import { Database } from '../database/database.js';
import { isDatabaseOutage } from '../database/outage.js';
import { announceRetry } from '../requests/retry-after.js';
import { Visits } from '../requests/visits.js';
import { marking } from './decorators.js';

@Injectable()
class OwnRouteInterceptor implements NestInterceptor {
  constructor(
    private readonly db: Database,
    private readonly visits: Visits,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const request: unknown = context.switchToHttp().getRequest();
    return this.db
      .inContext(() => {
        this.visits.open(request);
        return next.handle();
      })
      .pipe(
        catchError((error: unknown) => {
          announceRetry(request, error);
          return throwError(() => (isDatabaseOutage(error) ? this.db.translate(error) : error));
        }),
      );
  }
}

/** For the package's controllers: CSRF is checked for the anonymous too, there is an ORM context, and an outage is 503. */
export function OwnRoutes(): ClassDecorator {
  return applyDecorators(marking('own-route'), UseInterceptors(OwnRouteInterceptor));
}
