import { Injectable } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';
import { closest } from 'fastest-levenshtein';
import { Database } from '../database/database.js';
import { ConfigurationError } from '../errors.js';
import { User } from '../users/user.entity.js';
import { ContentType } from './content-type.entity.js';
import { App, defineApp, type Model } from './define-app.js';
import { Group } from './group.entity.js';
import { Permission } from './permission.entity.js';

export const authApp = defineApp('auth', {
  user: { entity: User },
  group: { entity: Group },
  permission: { entity: Permission },
});

interface PermissionRow {
  app: string;
  model: string;
  codename: string;
}

const nameOf = ({ app, codename }: PermissionRow): string => `${app}.${codename}`;
const keyOf = ({ app, model, codename }: PermissionRow): string => `${app}.${model}.${codename}`;

/** The declared models and permissions, and their rows in the database. */
@Injectable()
export class PermissionCatalogue {
  private declaredModels?: readonly Model[];

  constructor(
    private readonly db: Database,
    private readonly discovery: DiscoveryService,
  ) {}

  /** Ours, and those of every app given to `AuthModule.forFeature`. */
  get models(): readonly Model[] {
    if (!this.declaredModels) {
      const providers = this.discovery.getProviders().map((wrapper): unknown => wrapper.instance);
      const apps = new Set<App>([
        authApp,
        ...providers.filter((value): value is App => value instanceof App),
      ]);
      this.declaredModels = [...apps].flatMap((app) => app.models);
    }
    return this.declaredModels;
  }

  /** Creates the declared permissions that are missing, and returns their names. It writes nothing otherwise. */
  async sync(): Promise<string[]> {
    const stored = new Set((await this.stored()).map(keyOf));
    const missing = this.declared().filter((row) => !stored.has(keyOf(row)));
    if (missing.length === 0) return [];

    const types = this.db.table(ContentType);
    const declared = `json_to_recordset(?::json) as d(app text, model text, codename text, name text)`;
    const params = [JSON.stringify(missing)];
    await this.db.transaction(async (em) => {
      await this.db.slowQuery(`select pg_advisory_xact_lock(hashtext('nest_auth permissions'))`, [], em);
      await this.db.slowQuery(
        `insert into ${types} (app_label, model) select distinct app, model from ${declared}
         where not exists (select from ${types} t where t.app_label = d.app and t.model = d.model)
         order by app, model on conflict do nothing`,
        params,
        em,
      );
      await this.db.slowQuery(
        `insert into ${this.db.table(Permission)} (name, content_type_id, codename)
         select d.name, t.id, d.codename from ${declared}
         join ${types} t on t.app_label = d.app and t.model = d.model on conflict do nothing`,
        params,
        em,
      );
    });
    return missing.map(nameOf);
  }

  /** Stored permissions of a declared app that it no longer declares. Other apps' rows may be Django's. */
  async stale(): Promise<string[]> {
    const apps = new Set(this.models.map((model) => model.appLabel));
    const declared = new Set(this.declared().map(keyOf));
    return (await this.stored()).filter((row) => apps.has(row.app) && !declared.has(keyOf(row))).map(nameOf);
  }

  async names(): Promise<Set<string>> {
    return new Set((await this.stored()).map(nameOf));
  }

  /** Refuses a permission that does not exist, since a rule with a typo would let only superusers in. */
  async requireKnown(uses: Iterable<readonly [permission: string, where: string]>): Promise<void> {
    const known = await this.names();
    for (const [name, where] of uses) {
      if (known.has(name)) continue;
      throw new ConfigurationError(
        `${where} requires the permission "${name}", which is neither declared nor in the database. ` +
          `Did you mean "${closest(name, [...known])}"? If not, declare it with defineApp and AuthModule.forFeature.`,
      );
    }
  }

  private declared(): (PermissionRow & { name: string })[] {
    return this.models.flatMap(({ appLabel: app, name: model, permissions }) =>
      [...permissions].map(([codename, name]) => ({ app, model, codename, name })),
    );
  }

  private stored(): Promise<PermissionRow[]> {
    return this.db.query(
      `select t.app_label as app, t.model, p.codename from ${this.db.table(Permission)} p
       join ${this.db.table(ContentType)} t on t.id = p.content_type_id order by 1, 3`,
    );
  }
}
