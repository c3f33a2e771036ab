import { ContextualRepository } from '../database/contextual.repository.js';
import type { Group } from './group.entity.js';

export class GroupRepository extends ContextualRepository<Group> {
  async findByName(name: string): Promise<Group | null> {
    return typeof name !== 'string' || name.includes('\0') ? null : this.findOne({ name });
  }
}
