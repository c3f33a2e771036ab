import { ReferenceKind } from '@mikro-orm/core';
import { type Explanations, Group, Permission, PermissionDenied, User } from '#auth';
import { describes, type Meta, type Property } from '../models/metadata.js';
import { someOf } from '../models/words.js';
import type { Holdings } from './holdings.js';

/** The relations that make a record part of a user or a group, as a profile is. */
export function ownersOf(meta: Meta): Property[] {
  return (meta.relations as Property[]).filter(
    ({ kind, owner, targetMeta }) =>
      kind === ReferenceKind.ONE_TO_ONE && owner && describes(targetMeta, User, Group),
  );
}

/** No way up: what one member of staff may touch and hand out. A superuser's reach has no limit. */
export class Reach {
  private readonly answers = new Map<string, Promise<boolean>>();
  readonly isUnlimited: boolean;

  constructor(
    private readonly actor: User,
    private readonly explanations: Explanations,
    private readonly holdings: Holdings,
  ) {
    this.isUnlimited = actor.isSuperuser;
  }

  holds(permission: string): Promise<boolean> {
    if (!this.answers.has(permission)) this.answers.set(permission, this.actor.hasPerm(permission));
    return this.answers.get(permission) as Promise<boolean>;
  }

  /** Those of the permissions that the actor holds neither globally nor on `object`. */
  async lacking(permissions: Iterable<string>, object?: object): Promise<string[]> {
    const lacked: string[] = [];
    for (const name of new Set(permissions)) {
      const isHeld = (await this.holds(name)) || (object && (await this.actor.hasPerm(name, object)));
      if (!isHeld) lacked.push(name);
    }
    return lacked;
  }

  /** Why the actor may neither change nor hand out this user, group or permission. Undefined if they may. */
  async objection(subject: unknown): Promise<string | undefined> {
    if (this.isUnlimited) return undefined;
    if (subject instanceof User) return this.objectionToUser(subject);
    return (await this.objections([subject])).get(subject);
  }

  /** The same for many groups or permissions, in one statement. */
  async objections(subjects: readonly unknown[]): Promise<Map<unknown, string>> {
    const objections = new Map<unknown, string>();
    if (this.isUnlimited) return objections;
    const groups = subjects.filter((subject) => subject instanceof Group);
    const held = await this.holdings.ofGroups(groups, this.actor);
    for (const group of groups) {
      const lacked = await this.lacking(held.get(group.id) ?? []);
      if (lacked.length > 0) objections.set(group, holdsMore(`The group “${group.name}”`, lacked));
    }
    for (const permission of subjects.filter((subject) => subject instanceof Permission)) {
      const name = permission.toString();
      if (!(await this.holds(name)))
        objections.set(permission, `You cannot grant ${name}, as you do not hold it.`);
    }
    return objections;
  }

  /** @throws PermissionDenied */
  async require(subject: unknown): Promise<void> {
    const objection = await this.objection(subject);
    if (objection) throw new PermissionDenied(objection);
  }

  /** An inactive user counts as active: whoever may edit them may also activate them. */
  private async objectionToUser(user: User): Promise<string | undefined> {
    if (user.isSuperuser) return `“${user.username}” is a superuser, and you are not.`;
    const global = (await this.explanations.all(user)).map(({ permission }) => permission);
    const lacked = await this.lacking([...global, ...(await this.holdings.onObjects(user, this.actor))]);
    return lacked.length > 0 ? holdsMore(`“${user.username}”`, lacked) : undefined;
  }
}

function holdsMore(who: string, lacked: readonly string[]): string {
  return `${who} holds permissions that you do not: ${someOf(lacked)}.`;
}
