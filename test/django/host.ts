import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { EntitySchema } from '@mikro-orm/core';
import { AuthModule, defineApp } from 'nestjs-contrib-auth';
import type { TestDatabase } from '../support/postgres.js';

export class Poll {
  id!: number;
}
export class Choice {
  id!: number;
}
export class Invoice {
  id!: number;
}

/** The Django site's own models, as far as a Nest host has to know them. */
export const MODELS = { 'polls.poll': Poll, 'polls.choice': Choice, 'billing.invoice': Invoice };

export const hostOptions = (schema?: string) => ({
  entities: Object.entries(MODELS).map(
    ([model, entity]) =>
      new EntitySchema({
        class: entity,
        schema,
        tableName: model.replace('.', '_'),
        properties: { id: { type: 'integer', primary: true } },
      }),
  ),
  imports: [
    AuthModule.forFeature(
      defineApp('polls', {
        poll: { entity: Poll, permissions: { can_vote: 'Can vote' } },
        choice: { entity: Choice },
      }),
      defineApp('billing', { invoice: { entity: Invoice } }),
    ),
  ],
});

export const fixture = (name: string): string =>
  fileURLToPath(new URL(`../fixtures/django/${name}`, import.meta.url));
export const readFixture = (name: string) => JSON.parse(readFileSync(fixture(name), 'utf8'));

/** Every row and every sequence. */
export async function snapshot(database: TestDatabase): Promise<Record<string, unknown>> {
  const relations = await database.query(
    `select relname from pg_class where relkind in ('r', 'S') and relnamespace = 'public'::regnamespace`,
  );
  const parts = relations.map(({ relname }) =>
    relname.endsWith('_seq')
      ? `select '${relname}' as name, json_build_array(last_value, is_called) as content from ${relname}`
      : `select '${relname}' as name, json_agg(t order by t::text) as content from ${relname} t`,
  );
  return Object.fromEntries(
    (await database.query(parts.join(' union all '))).map(({ name, content }) => [name, content]),
  );
}
