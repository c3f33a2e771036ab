import type { EntityName } from '@mikro-orm/core';
import { z } from 'zod';
import type { AnyEntityName } from '../database/any-entity.js';
import { ConfigurationError } from '../errors.js';
import { parseOptions } from '../options/parse-options.js';
import type { User } from '../users/user.entity.js';

export const ACTIONS = ['add', 'change', 'delete', 'view'] as const;

/** The objects on which a user holds a permission: a MikroORM condition, `true` for all or `false` for none. */
export type ObjectRule = (user: User) => object | boolean | Promise<object | boolean>;

export interface ModelOptions {
  /** Needed for the admin and for permissions on single objects. */
  entity?: AnyEntityName;
  /** Codenames and their descriptions, beyond add, change, delete and view. */
  permissions?: Readonly<Record<string, string>>;
  /**
   * Grants on objects that follow from their data, by codename. They need `entity` and `objectBackend()`.
   *
   * @example { change_story: (user) => ({ author: user }) }
   */
  rules?: Readonly<Record<string, ObjectRule>>;
}

export interface Model {
  readonly appLabel: string;
  /** In lower case. */
  readonly name: string;
  readonly entity: EntityName<object> | undefined;
  /** Each codename, with its description. */
  readonly permissions: ReadonlyMap<string, string>;
  /** By codename. */
  readonly rules: ReadonlyMap<string, ObjectRule>;
}

type Codename<Models> = {
  [Name in keyof Models & string]:
    | `${(typeof ACTIONS)[number]}_${Lowercase<Name>}`
    | (Models[Name] extends { permissions: infer Custom } ? keyof Custom & string : never);
}[keyof Models & string];

/** What `defineApp` returns. */
export class App<Label extends string = string, Codenames extends string = never> {
  /** Each permission's full name, by its codename. */
  readonly perms: { readonly [Name in Codenames]: `${Label}.${Name}` };

  constructor(
    readonly label: Label,
    readonly models: readonly Model[],
  ) {
    const codenames = models.flatMap((model) => [...model.permissions.keys()]);
    const entries = codenames.map((codename) => [codename, `${label}.${codename}`]);
    this.perms = Object.freeze(Object.fromEntries(entries)) as typeof this.perms;
  }
}

// The lengths are those of Django's columns. A model's name must fit into `change_<name>`.
const identifier = (length: number) =>
  z
    .string()
    .regex(/^[\p{L}_][\p{L}\p{N}_]*$/u, 'use letters, digits and _')
    .max(length);

const schema = z.strictObject({
  label: identifier(100),
  models: z.record(
    identifier(93),
    z.strictObject({
      entity: z.custom<EntityName<object>>((value) => Object(value) === value, 'give an entity').optional(),
      permissions: z
        .record(z.string().regex(/^[^\s\p{Cc}]{1,100}$/u), z.string().min(1).max(255))
        .default({}),
      rules: z
        .record(
          z.string(),
          z.custom<ObjectRule>((value) => typeof value === 'function', 'give a function'),
        )
        .default({}),
    }),
  ),
});

/**
 * Declares an app's models, and so its permissions. Give the result to `AuthModule.forFeature`.
 *
 * @example
 * const polls = defineApp('polls', { poll: { entity: Poll, permissions: { can_vote: 'Can vote' } } });
 * polls.perms.can_vote; // 'polls.can_vote'
 */
export function defineApp<const Label extends string, const Models extends Record<string, ModelOptions>>(
  label: Label,
  models: Models,
): App<Label, Codename<Models>> {
  const where = `defineApp('${label}')`;
  const parsed = parseOptions(where, schema, { label, models });
  const declared = Object.entries(parsed.models).map(
    ([key, { entity, permissions: custom, rules }]): Model => {
      const name = key.toLowerCase();
      const spoken = key.replace(/(?<=\p{Ll})(?=\p{Lu})|_/gu, ' ').toLowerCase();
      const permissions = new Map(ACTIONS.map((action) => [`${action}_${name}`, `Can ${action} ${spoken}`]));
      for (const [codename, description] of Object.entries(custom)) {
        if (permissions.has(codename)) {
          throw new ConfigurationError(
            `${where}: every model has "${codename}" already. Remove it from "${key}".`,
          );
        }
        permissions.set(codename, description);
      }
      for (const codename of Object.keys(rules)) {
        if (entity && permissions.has(codename)) continue;
        const fix = entity
          ? `Use one of ${[...permissions.keys()].join(', ')}.`
          : 'Give the model its entity.';
        throw new ConfigurationError(`${where}: "${key}" cannot have a rule for "${codename}". ${fix}`);
      }
      return { appLabel: label, name, entity, permissions, rules: new Map(Object.entries(rules)) };
    },
  );
  return new App(label, declared);
}
