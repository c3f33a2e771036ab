import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Type } from '@nestjs/common';
import { z } from 'zod';
import { parseOptions } from '#auth';
import { builtInCatalogues } from '../languages/languages.js';
import type { TokenGenerator } from '../reset/token-generator.js';

function succeeds(attempt: () => unknown): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}

const isLanguageTag = (tag: string): boolean => succeeds(() => Intl.getCanonicalLocales(tag));

function isTokenGenerator(value: unknown): boolean {
  const methods = (typeof value === 'function' ? value.prototype : value) as
    Partial<TokenGenerator> | undefined;
  return typeof methods?.makeToken === 'function' && typeof methods.checkToken === 'function';
}

const folder = z
  .string()
  .transform((path) => resolve(path))
  .refine((path) => succeeds(() => statSync(`${path}/.`)), {
    error: ({ input }) => `there is no folder ${String(input)}`,
  });
const besideFactory = z
  .undefined('give it beside useFactory: Nest needs the routes before it runs')
  .optional();

const schema = z
  .strictObject({
    pages: z.boolean().default(true),
    templates: z
      .preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(folder))
      .default([]),
    translations: z
      .record(z.string(), z.record(z.string(), z.string()))
      .refine((given) => Object.keys(given).every(isLanguageTag), 'its keys are language tags, such as pt-BR')
      .default({}),
    defaultLanguage: z.string().default('en'),
    languages: z.array(z.string()).optional(),
    timeZone: z
      .string()
      .refine(
        (timeZone) => succeeds(() => Intl.DateTimeFormat('en', { timeZone })),
        'give a zone such as Europe/Paris',
      )
      .default('UTC'),
    contentSecurityPolicy: z
      .union([z.literal(false), z.string().regex(/^[ -~]+$/, 'give it on one line')])
      .optional(),
    viewVariables: z.boolean().default(true),
    rememberMe: z.boolean().default(true),
    tokenGenerator: z
      .custom<TokenGenerator | Type<TokenGenerator>>(isTokenGenerator, 'it needs makeToken and checkToken')
      .optional(),
    resetTimeout: z
      .int()
      .min(1)
      .max(30 * 86_400)
      .default(3600),
    resetUrl: z
      .string()
      .regex(
        /^https?:\/\/(?=.*\{uid\})(?=.*\{token\})\S+$/,
        'give a whole address with {uid} and {token} in it',
      )
      .optional(),
    prefix: besideFactory,
    routes: besideFactory,
    signup: besideFactory,
    decorators: besideFactory,
  })
  .superRefine(({ translations, defaultLanguage, languages = [] }, context) => {
    const known = Object.keys({ ...builtInCatalogues, ...translations });
    for (const [option, tags] of Object.entries({ defaultLanguage: [defaultLanguage], languages })) {
      for (const tag of tags.filter((candidate) => !known.includes(candidate))) {
        const message = `"${tag}" has no catalogue: add one under translations`;
        context.addIssue({ code: 'custom', path: [option], message });
      }
    }
  });

type Parsed = Readonly<z.output<typeof schema>>;

/** AccountsModule's options, but for those in `Routing`: validated, and with their defaults. */
export class AccountsSettings extends (Object as unknown as new () => Parsed) {
  constructor(where: string, options: unknown) {
    super();
    Object.assign(this, parseOptions(where, schema, options));
  }
}
