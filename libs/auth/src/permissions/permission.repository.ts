import { ContextualRepository } from '../database/contextual.repository.js';
import { splitPermissionName } from './permission-name.js';
import type { Permission } from './permission.entity.js';

export class PermissionRepository extends ContextualRepository<Permission> {
  /** Finds `polls.can_vote`. Where two models of an app share a codename, either row grants it: this is the older. */
  async findByName(name: string): Promise<Permission | null> {
    if (typeof name !== 'string' || name.includes('\0')) return null;
    const [appLabel, codename] = splitPermissionName(name);
    return this.findOne({ codename, contentType: { appLabel } }, { orderBy: { id: 'asc' } });
  }
}
