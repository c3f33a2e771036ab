import type { EntityName } from '@mikro-orm/core';
import { z } from 'zod';
import { type AnyEntityName, parseOptions } from '#auth';

/** How the admin shows one entity. Each list holds names of its properties. */
export interface AdminEntityOptions {
  entity: AnyEntityName;
  /** The columns of its list. Default: the first five that are short. */
  list?: readonly string[];
  /** Text properties, also of a to-one relation: `poll.question`. Default: its own text properties. */
  search?: readonly string[];
  /** Booleans, enums, dates and relations. Default: its booleans and enums. */
  filters?: readonly string[];
  /** Properties that are shown but not edited. `true` allows no adding, changing or deleting at all. */
  readOnly?: boolean | readonly string[];
  /** Its name in the plural, where adding an "s" is wrong. */
  plural?: string;
}

export interface AdminOptions {
  /** Where the admin is mounted. Default: `admin`. */
  path?: string;
  /** The host's entities. Each must be the `entity` of a model in `defineApp`, which names its permissions. */
  entities?: readonly (AnyEntityName | AdminEntityOptions)[];
  /** Put on each of its controllers: the one that your own global guard lets through, for example. */
  decorators?: readonly ClassDecorator[];
}

const names = z.array(z.string().min(1));

const entity = z.strictObject({
  entity: z.custom<EntityName<object>>((value) => Object(value) === value, 'give an entity class or schema'),
  list: names.min(1).optional(),
  search: names.optional(),
  filters: names.optional(),
  readOnly: z.union([z.boolean(), names]).optional(),
  plural: z.string().min(1).optional(),
});

const isPlainObject = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;

const schema = z.strictObject({
  path: z
    .string()
    .regex(/^\/?[\w~-][\w.~-]*(\/[\w~-][\w.~-]*)*\/?$/, 'give a path such as "admin" or "staff/admin"')
    .default('admin'),
  entities: z
    .array(z.preprocess((value) => (isPlainObject(value) ? value : { entity: value }), entity))
    .default([]),
  decorators: z
    .array(z.custom<ClassDecorator>((value) => typeof value === 'function', 'give a decorator'))
    .default([]),
});

/** AdminModule's options, validated. A class, so that it can be injected. */
export class AdminSettings {
  readonly path: string;
  readonly entities: readonly AdminEntityOptions[];
  readonly decorators: readonly ClassDecorator[];

  constructor(options: unknown) {
    ({
      path: this.path,
      entities: this.entities,
      decorators: this.decorators,
    } = parseOptions('AdminModule.register', schema, options));
  }
}
