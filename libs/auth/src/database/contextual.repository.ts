import { type EntityManager, EntityRepository } from '@mikro-orm/core';

/** A repository that also works where there is no ORM context, as in a cron job. */
export class ContextualRepository<Entity extends object> extends EntityRepository<Entity> {
  override getEntityManager(): EntityManager {
    const em = this.em.getContext(false);
    return em.global && !em.config.get('allowGlobalContext') ? em.fork() : em;
  }
}
