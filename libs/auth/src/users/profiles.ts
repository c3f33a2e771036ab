import { type EntityProperty, ReferenceKind, Utils } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { ConfigurationError, SiteProfileNotAvailable } from '../errors.js';
import { AuthSettings } from '../options/auth-settings.js';
import { managerOf } from './user-state.js';
import { User } from './user.entity.js';

/** The host's entity that is one-to-one with `User`. */
@Injectable()
export class Profiles {
  private readonly link?: EntityProperty;

  constructor(
    private readonly db: Database,
    private readonly settings: AuthSettings,
  ) {
    if (!settings.profile) return;
    const name = Utils.className(settings.profile);
    const relations = db.orm.getMetadata().find(settings.profile)?.relations ?? [];
    this.link = relations.find(
      (prop) => prop.kind === ReferenceKind.ONE_TO_ONE && prop.targetMeta?.class === User,
    );
    if (!this.link) {
      throw new ConfigurationError(
        `AuthModule.forRoot: option "profile" names ${name}. ` +
          `Add it to MikroORM's entities, and give it a one-to-one relation to User.`,
      );
    }
  }

  async of(user: User): Promise<object | null> {
    if (!this.settings.profile || !this.link) throw new SiteProfileNotAvailable();
    const em = managerOf(user) ?? this.db.em();
    return em.findOne(this.settings.profile, { [this.link.name]: user.id });
  }
}
