import { Injectable, Logger } from '@nestjs/common';
import { Database } from '../database/database.js';
import { ConfigurationError, messageOf } from '../errors.js';
import { HostClasses } from '../routes/host-classes.js';
import { type AuthEventMap, type AuthEventName, eventsHandledBy } from './on-auth-event.decorator.js';

interface Handler {
  readonly event: AuthEventName;
  readonly label: string;
  readonly call: (payload: unknown) => unknown;
}

/** Delivers events to the methods marked with `@OnAuthEvent`. */
@Injectable()
export class AuthEvents {
  private readonly logger = new Logger('AuthEvents');
  private found?: Handler[];

  constructor(
    private readonly db: Database,
    private readonly classes: HostClasses,
  ) {}

  handlers(): Handler[] {
    if (this.found) return this.found;
    const seen = new Set<object>();
    return (this.found = this.classes.all().flatMap(({ type, instance, methods }) => {
      if (instance && seen.has(instance)) return [];
      if (instance) seen.add(instance);
      return methods.flatMap((key) =>
        eventsHandledBy(type.prototype as object, key).map((event): Handler => {
          const label = `${type.name}.${key}`;
          if (!instance) {
            throw new ConfigurationError(
              `${label} has @OnAuthEvent, but its class is no singleton. Move it to one.`,
            );
          }
          return {
            event,
            label,
            call: (payload) => (instance as Record<string, Handler['call']>)[key]?.(payload),
          };
        }),
      );
    }));
  }

  isHandled(event: AuthEventName): boolean {
    return this.handlers().some((handler) => handler.event === event);
  }

  async emit<Name extends AuthEventName>(event: Name, payload: AuthEventMap[Name]): Promise<void> {
    for (const { label, call } of this.handlers().filter((handler) => handler.event === event)) {
      try {
        await this.db.inContext(() => call(payload));
      } catch (error) {
        // The other events tell of what has already happened, and the client must still learn of it.
        if (event === 'userCreated') throw error;
        this.logger.error(`${label} failed on ${event}: ${messageOf(error)}`);
      }
    }
  }
}
