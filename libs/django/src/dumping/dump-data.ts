import type { EntityManager } from '@mikro-orm/core';
import type { INestApplicationContext } from '@nestjs/common';
import { ContentType } from '#auth';
import { asDjangoHash } from '../tables/django-hash.js';
import { Site } from '../tables/site.js';
import { type ModelQuery, modelQueries } from './model-queries.js';

export interface DumpOptions {
  readonly format?: 'json' | 'jsonl';
  /** Leaves the ids out, so that Django finds users and groups by name. */
  readonly naturalPrimary?: boolean;
  readonly userModel?: string;
}

const BATCH_SIZE = 1000;

/** Writes one snapshot of users, groups and permissions as Django's `loaddata` reads it. Returns how many records. */
export async function dumpData(
  app: Pick<INestApplicationContext, 'get'>,
  write: (text: string) => Promise<void>,
  options: DumpOptions = {},
): Promise<number> {
  const site = new Site(app);
  const isArray = options.format !== 'jsonl';
  return site.db.transaction(async (em) => {
    await site.db.slowQuery('set transaction isolation level repeatable read, read only', [], em);
    await site.db.slowQuery(`set local time zone 'UTC'`, [], em);
    const userModel = options.userModel?.toLowerCase() ?? (await userModelOf(site, em));
    let count = 0;
    if (isArray) await write('[');
    for (const query of modelQueries(site, userModel)) {
      for await (const rows of batchesOf(site, em, query)) {
        const lines = rows.map((row) => toRecord(query, row, !options.naturalPrimary));
        await write(isArray ? `${count > 0 ? ',' : ''}\n${lines.join(',\n')}` : `${lines.join('\n')}\n`);
        count += rows.length;
      }
    }
    if (isArray) await write('\n]\n');
    return count;
  });
}

interface Row {
  readonly pk: string;
  /** As JSON. It stays text, since JavaScript would round large numbers. */
  readonly fields: string;
  readonly password?: string;
}

async function* batchesOf(site: Site, em: EntityManager, { select }: ModelQuery): AsyncGenerator<Row[]> {
  await site.db.slowQuery(`declare records no scroll cursor for ${select} order by t.id`, [], em);
  for (;;) {
    const rows = await site.db.slowQuery<Row>(`fetch ${BATCH_SIZE} from records`, [], em);
    if (rows.length === 0) break;
    yield rows;
  }
  await site.db.slowQuery('close records', [], em);
}

function toRecord({ model, keepsIds }: ModelQuery, { pk, fields, password }: Row, withIds: boolean): string {
  const id = keepsIds && withIds ? `"pk": ${pk}, ` : '';
  const hash = password === undefined ? '' : `"password": ${JSON.stringify(asDjangoHash(password))}, `;
  return toAscii(`{"model": ${JSON.stringify(model)}, ${id}"fields": {${hash}${fields.slice(1)}}`);
}

/** So that no shell or editor on the way can garble a name. */
function toAscii(json: string): string {
  return json.replace(/[\x7f-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

async function userModelOf(site: Site, em: EntityManager): Promise<string> {
  const [found] = await site.db.slowQuery<{ model: string }>(
    `select app_label || '.' || model as model from ${site.db.table(ContentType)} where app_label || '_' || model = ?`,
    [site.userTable],
    em,
  );
  return found?.model ?? 'auth.user';
}
