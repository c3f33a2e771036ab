import passport from 'passport';
import { ConfigurationError } from '../errors.js';
import type { HostClasses } from '../routes/host-classes.js';
import type { AnyStrategy } from './passport-options.js';

/** Passport has no public way to read its registry. */
interface Registry {
  _strategy(name: string): AnyStrategy | undefined;
}

/** The strategy that the host registered under that name. */
export function registeredStrategy(name: string, backend: string, classes: HostClasses): AnyStrategy {
  const strategy = (passport as unknown as Registry)._strategy(name);
  if (typeof strategy?.authenticate !== 'function') {
    throw new ConfigurationError(
      `passportBackend "${backend}": Passport has no strategy named "${name}". ` +
        "Add its PassportStrategy class to a module's providers, or give an instance in place of the name.",
    );
  }
  if (!('getPassportInstance' in strategy)) return strategy;

  // The registry is one for the whole process, and so holds the instance of whichever app was built last.
  const own = classes.all().filter(({ type }) => type === strategy.constructor);
  return (own.length === 1 ? (own[0]?.instance as AnyStrategy | undefined) : undefined) ?? strategy;
}
