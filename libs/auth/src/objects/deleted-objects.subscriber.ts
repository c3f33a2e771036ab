import type { EntityManager, EventArgs, EventSubscriber } from '@mikro-orm/core';
import type { ObjectGrants } from './object-grants.js';
import type { ObjectRef, ObjectType, ObjectTypes } from './object-types.js';

/** No foreign key ties a grant to its object, so this deletes it, in the transaction that deletes the object. */
export class DeletedObjectsSubscriber implements EventSubscriber<object> {
  private readonly doomed = new WeakMap<EntityManager, ObjectRef[]>();

  constructor(
    private readonly types: ObjectTypes,
    private readonly grants: ObjectGrants,
  ) {}

  /** A flush that failed may have left some behind. */
  onFlush({ em }: { em: EntityManager }): void {
    this.doomed.delete(em);
  }

  beforeDelete({ entity, em }: EventArgs<object>): void {
    const ref = this.types.refTo(entity);
    if (ref && !this.doomed.get(em)?.push(ref)) this.doomed.set(em, [ref]);
  }

  /** The ORM announces a whole batch before it deletes any, so the first call here serves them all. */
  async afterDelete({ em }: EventArgs<object>): Promise<void> {
    const refs = this.doomed.get(em) ?? [];
    this.doomed.delete(em);
    for (const type of new Set<ObjectType>(refs.map((ref) => ref.type))) {
      const keys = refs.filter((ref) => ref.type === type).map((ref) => ref.key);
      await this.grants.deleteAllOn(type, keys, em);
    }
  }
}
