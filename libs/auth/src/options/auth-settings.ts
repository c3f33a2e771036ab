import type { EntityName } from '@mikro-orm/core';
import type { Type } from '@nestjs/common';
import { z } from 'zod';
import { isRuleDecorator, type RuleDecorator } from '../access/rule.js';
import type { BackendEntry } from '../backends/auth-backend.js';
import { passwordOptionsSchema } from '../passwords/index.js';
import { parseOptions } from './parse-options.js';

const DAY = 86_400;

const text = z.string().min(1);
const count = z.int().min(1).max(1_000_000_000);
const seconds = z
  .int()
  .min(1)
  .max(3650 * DAY);
const isObject = (value: unknown): value is object => Object(value) === value;

const webUrl = z.url({
  protocol: /^https?$/,
  error: 'give a whole address, such as https://app.example.org',
});
const origin = webUrl
  .refine((url) => /^https?:\/\/[^/?#*@]+\/?$/i.test(url), 'give an origin, with no path or wildcard')
  .transform((url) => new URL(url).origin);
const location = z
  .string()
  .regex(/^(\/|https?:\/\/)\P{Cc}*$/u, 'give a path that starts with /, or a whole address');

const session = z
  .strictObject({
    cookieName: z
      .string()
      .regex(/^[\w.-]+$/, 'use letters, digits, _ . and -')
      .default('auth_session'),
    domain: z
      .string()
      .regex(/^\.?[a-z\d]([a-z\d.-]*[a-z\d])?$/i, 'give a host name')
      .optional(),
    sameSite: z.enum(['lax', 'strict', 'none']).default('lax'),
    secure: z.boolean().optional(),
    maxAge: seconds.optional(),
    rememberMaxAge: seconds.optional(),
    idleTimeout: seconds.default(7 * DAY),
  })
  .transform(({ maxAge, rememberMaxAge, ...rest }) => ({
    ...rest,
    maxAge: maxAge ?? 14 * DAY,
    rememberMaxAge: rememberMaxAge ?? maxAge ?? 30 * DAY,
  }));

/** A feature that is on by default: `false` gives null, and `true` its default settings. */
function feature<Shape extends z.ZodRawShape>(shape: Shape) {
  const expand = (value: unknown): unknown => (value === false ? null : value === true ? {} : (value ?? {}));
  return z.preprocess(expand, z.strictObject(shape).nullable()).prefault({});
}

const protectEntry = z
  .strictObject({
    controller: z.custom<Type>((value) => typeof value === 'function', 'give a controller class').optional(),
    path: text.optional(),
    rules: z.array(z.custom<RuleDecorator>(isRuleDecorator, 'give a rule, such as LoginRequired()')).min(1),
  })
  .refine((entry) => !entry.controller !== !entry.path, 'give either a controller or a path');

const schema = z.strictObject({
  backends: z.array(z.custom<BackendEntry>(isObject, 'give a backend or its class')).min(1).optional(),
  migrate: z.boolean().default(false),
  loginUrl: location.optional(),
  loginRedirectUrl: location.optional(),
  redirectFieldName: text.default('next'),
  denyByDefault: z.boolean().default(false),
  siteUrl: webUrl.transform((url) => new URL(url)).optional(),
  siteName: text.optional(),
  trustedOrigins: z.array(origin).default([]),
  session: session.prefault({}),
  passwords: passwordOptionsSchema.optional(),
  lockout: feature({
    attempts: count.default(5),
    addressAttempts: count.default(100),
    accountAttempts: count.default(50),
    duration: seconds.default(15 * 60),
  }),
  audit: feature({ retentionDays: z.int().min(1).max(36_500).nullable().default(365) }),
  email: z
    .strictObject({
      transport: z.union([text, z.custom<object>(isObject)]).optional(),
      from: text.optional(),
    })
    .default({}),
  profile: z.custom<EntityName<object>>(isObject, 'give an entity class or schema').optional(),
  protect: z.array(protectEntry).default([]),
  allowInactive: z.boolean().default(false),
  anonymousRequestUser: z.boolean().default(false),
  contextName: text.optional(),
  databaseTimeout: z.number().positive().max(3600).default(5),
});

type Parsed = Readonly<z.output<typeof schema>>;

/** AuthModule's options, validated and with their defaults. A class, so that it can be injected. */
export class AuthSettings extends (Object as unknown as new () => Parsed) {
  constructor(options: unknown) {
    super();
    Object.assign(this, parseOptions('AuthModule.forRoot', schema, options));
  }
}
