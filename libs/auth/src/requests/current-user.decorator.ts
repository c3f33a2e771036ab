import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { addMark } from '../access/marks.js';
import { ConfigurationError } from '../errors.js';
import type { AnonymousUser } from '../users/anonymous-user.js';
import type { User } from '../users/user.entity.js';
import { carrierOf } from './transport.js';
import { visitOf } from './visit.js';

const decorator = createParamDecorator((_: unknown, context: ExecutionContext): User | AnonymousUser => {
  const carrier = carrierOf(context);
  const visit = carrier && visitOf(carrier.request);
  if (!visit)
    throw new ConfigurationError('@CurrentUser() needs AuthModule.forRoot(), and a transport that it knows.');
  if (visit.assignedUser) visit.expose();
  return visit.user;
});

/** Gives the handler the `User`, or an `AnonymousUser` where no rule requires a login. */
export function CurrentUser(): ParameterDecorator {
  return (target, key, index): void => {
    addMark('reads-user', target, key);
    decorator()(target, key, index);
  };
}
