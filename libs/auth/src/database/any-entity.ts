import type { EntityName } from '@mikro-orm/core';

/** An entity's class or schema. To the compiler, the schema of one entity is no `EntitySchema<object>`. */
export type AnyEntityName = EntityName<object> | { readonly meta: { readonly className: string } };
