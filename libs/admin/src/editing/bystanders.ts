import { type EntityManager, ReferenceKind } from '@mikro-orm/core';
import { ConflictException } from '@nestjs/common';
import { ValidationFailed } from '#auth';
import type { AdminModel } from '../models/admin-model.js';
import { labelOf } from '../models/labels.js';
import { classOf } from '../models/metadata.js';
import { someOf } from '../models/words.js';
import type { Edit } from './record-form.js';

// Saving one record must not change or delete another, which the ORM would do without a word.

/** The ORM takes a repeated key for the stored record, and takes a one-to-one partner from whoever has it. */
export async function refuseTaken(
  em: EntityManager,
  model: AdminModel,
  edits: readonly Edit[],
): Promise<void> {
  for (const { field, value } of edits) {
    const { name, primary, kind } = field.property;
    if (value === null || !(primary || kind === ReferenceKind.ONE_TO_ONE)) continue;
    const root = model.meta.root;
    const stored = classOf(name in root.properties ? root : model.meta);
    if ((await em.count(stored, { [name]: value }, { filters: false })) === 0) continue;
    const message = `Another ${model.singular} has the same ${field.label.toLowerCase()}.`;
    throw new ValidationFailed({ [name]: [{ code: 'invalid', message }] });
  }
}

/** Before a flush. What `orphanRemoval` deletes would get no preview, and no check of permissions. */
export function refuseOrphans(em: EntityManager): void {
  const orphans = [...em.getUnitOfWork().getOrphanRemoveStack()].map((orphan) => `“${labelOf(orphan)}”`);
  if (orphans.length === 0) return;
  throw new ConflictException(
    `Nothing was saved: this would delete ${someOf(orphans)}, which a form may not do.`,
  );
}
