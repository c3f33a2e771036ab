import { EntityRepositoryType, type Opt } from '@mikro-orm/core';
import type { ContentType } from './content-type.entity.js';
import type { PermissionRepository } from './permission.repository.js';

class AuthPermission {
  declare [EntityRepositoryType]?: PermissionRepository;

  id!: Opt<number>;
  /** For people: "Can vote". */
  name!: string;
  /** Always loaded with the permission. */
  contentType!: ContentType;
  codename!: string;

  /** `app.codename` */
  toString(): string {
    return `${this.contentType.appLabel}.${this.codename}`;
  }
}

export { AuthPermission as Permission };
