import { z } from 'zod';
import { parseOptions } from '../options/parse-options.js';
import type { User } from '../users/user.entity.js';
import type { UserRepository } from '../users/user.repository.js';

/** A Passport strategy, whichever package's types describe it. */
export interface AnyStrategy {
  readonly authenticate: (this: never, request: never, options: never) => unknown;
}

/** An account elsewhere, from which a user is found or created. */
export interface PassportProfile {
  /** The provider's id for the person. It must never change, nor pass to somebody else. */
  subject: string | number;
  username: string;
  email?: string;
  firstName?: string;
  lastName?: string;
}

export interface PassportContext {
  readonly users: UserRepository;
  /** Undefined where `authenticate` was called without one. */
  readonly request: unknown;
  /** The second value that the strategy's verify function gave. */
  readonly info: unknown;
}

type Mapped = User | PassportProfile | null | undefined;

export interface PassportBackendOptions<Result = unknown> {
  /** Kept with each session and identity, and part of the sign-on routes: do not change it later. */
  name: string;
  /** An instance, or the name under which it is registered with Passport. */
  strategy: AnyStrategy | string;
  /** When it is asked: by `authenticate`, on each request, or by the single sign-on routes. */
  mode: 'credentials' | 'request' | 'redirect';
  /** Null refuses. Default: the strategy's result is a `User` or a profile already. */
  toUser?: (result: Result, context: PassportContext) => Mapped | Promise<Mapped>;
  /** Changes the user after each success, for groups or flags that the provider decides. It is then saved. */
  updateUser?: (user: User, result: Result, context: PassportContext) => unknown;
  /** Let a profile's first login adopt the existing user with the same name (`true` means that) or e-mail. */
  link?: boolean | 'username' | 'email';
  /** Let this backend's users get a local password, which outlives their account at the provider. */
  allowLocalPassword?: boolean;
  /** Seconds that the strategy has to answer, and again your functions. Default: 10. */
  timeout?: number;
  /** What `passport.authenticate` would hand the strategy, such as `scope`. */
  authenticateOptions?: Readonly<Record<string, unknown>>;
  /** `request` mode: whether unsafe requests from other origins are refused. Default: unless it read a Bearer token. */
  csrf?: boolean;
  /** `redirect` mode: the provider's name on the login page. Default: `name`. */
  label?: string;
}

type Options = Required<PassportBackendOptions>;

const isFunction = (value: unknown): boolean => typeof value === 'function';
const isStrategy = (value: unknown): boolean =>
  typeof value === 'string' || isFunction((value as Partial<AnyStrategy> | null | undefined)?.authenticate);

const schema = z
  .strictObject({
    name: z.string().regex(/^\w[\w.-]{0,99}$/, 'use up to 100 letters, digits and _ . -'),
    strategy: z.custom<Options['strategy']>(isStrategy, 'give an instance of a strategy, or its name'),
    mode: z.enum(['credentials', 'request', 'redirect']),
    toUser: z.custom<Options['toUser']>(isFunction, 'give a function').optional(),
    updateUser: z.custom<Options['updateUser']>(isFunction, 'give a function').optional(),
    link: z.union([z.boolean(), z.enum(['username', 'email'])]).default(false),
    allowLocalPassword: z.boolean().default(false),
    timeout: z.number().positive().max(600).default(10),
    authenticateOptions: z.record(z.string(), z.unknown()).default({}),
    csrf: z.boolean().optional(),
    label: z.string().min(1).optional(),
  })
  .refine(({ csrf, mode }) => csrf === undefined || mode === 'request', {
    path: ['csrf'],
    error: 'it is for the request mode',
  })
  .refine(({ label, mode }) => label === undefined || mode === 'redirect', {
    path: ['label'],
    error: 'it is for the redirect mode',
  });

export type PassportSettings = Readonly<z.output<typeof schema>>;

export function parsePassportOptions(options: unknown): PassportSettings {
  return parseOptions('passportBackend', schema, options);
}
