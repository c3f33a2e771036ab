import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { ContentType } from '../permissions/content-type.entity.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { Schema } from '../schema/schema.js';
import { GRANT_ENTITIES, HOLDER_KINDS, modelName, ObjectGrants } from './object-grants.js';
import { ObjectTypes } from './object-types.js';

export interface Orphans {
  /** `polls.poll` */
  readonly model: string;
  readonly count: number;
}

/** Grants whose object was deleted behind the ORM's back. A new object with the same key would inherit them. */
@Injectable()
export class OrphanedGrants {
  constructor(
    private readonly db: Database,
    private readonly schema: Schema,
    private readonly catalogue: PermissionCatalogue,
    private readonly types: ObjectTypes,
    private readonly grants: ObjectGrants,
  ) {}

  /** Only the models that have some. A model with no entity cannot be checked. */
  find(): Promise<Orphans[]> {
    return this.count((rows) => `select 1 ${rows}`);
  }

  remove(): Promise<Orphans[]> {
    return this.count((rows) => `delete ${rows} returning 1`);
  }

  private count(statement: (rows: string) => string): Promise<Orphans[]> {
    const kinds = HOLDER_KINDS.filter((kind) => this.schema.has(GRANT_ENTITIES[kind]));
    return this.db.transaction(async (em) => {
      const orphans: Orphans[] = [];
      for (const model of this.catalogue.models) {
        const type = model.entity && this.types.find(model.entity);
        if (!type) continue;
        const table = this.db.table(type.meta.class);
        // A table may not be migrated yet. And a row that a policy hides from us is not gone.
        const [state] = await this.db.slowQuery<{ hides: boolean | null }>(
          'select row_security_active(to_regclass(?)) as hides',
          [table],
          em,
        );
        if (state?.hides !== false) continue;

        let count = 0;
        for (const kind of kinds) {
          const rows = `from ${this.grants.table(kind)} g
            where g.content_type_id = (select id from ${this.db.table(ContentType)} where app_label = ? and model = ?)
            and not exists (select from ${table} o
              where o.${this.db.column(type.meta.class, type.key.property)} = ${type.key.readSql('g.object_pk')})`;
          const [row] = await this.db.slowQuery<{ count: number }>(
            `with orphans as (${statement(rows)}) select count(*)::int from orphans`,
            [model.appLabel, model.name],
            em,
          );
          count += row?.count ?? 0;
        }
        if (count > 0) orphans.push({ model: modelName(model), count });
      }
      return orphans;
    });
  }
}
