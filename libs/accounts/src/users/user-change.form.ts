import type { Collection, EntityClass, EntityManager } from '@mikro-orm/core';
import { Database, Group, normalizeEmail, Permission, Schema, User } from '#auth';
import type { Field, Fields } from '../forms/field.js';
import { Form } from '../forms/form.js';
import { usernameField, usernameProblem } from './username.js';

const PLAIN_FIELDS = [
  'username',
  'firstName',
  'lastName',
  'email',
  'isActive',
  'isStaff',
  'isSuperuser',
] as const;

type Data = Partial<
  Pick<User, (typeof PLAIN_FIELDS)[number]> & Record<'groups' | 'userPermissions', string[]>
>;

/**
 * Edits all of `user` but the password, rights included: it is for administrators. What a subclass leaves out
 * of `fields`, disables or does not offer as a choice stays as it is.
 */
export class UserChangeForm extends Form<Data> {
  protected async fields(): Promise<Fields> {
    const user = this.subject;
    const em = this.context.inject(Database).em();
    const groups = await em.find(Group, {}, { orderBy: { name: 'asc' } });
    const permissions = (await em.find(Permission, {})).sort((a, b) =>
      a.toString().localeCompare(b.toString()),
    );
    const detail = (name: 'firstName' | 'lastName' | 'email'): Field => ({
      widget: name === 'email' ? 'email' : 'text',
      label: `field.${name}`,
      required: false,
      maxLength: this.context.inject(Schema).lengthOf(User, name),
      autocomplete: 'off',
      initial: user[name],
    });
    const flag = (name: 'isActive' | 'isStaff' | 'isSuperuser'): Field => ({
      widget: 'checkbox',
      label: `field.${name}`,
      help: `help.${name}`,
      initial: user[name],
    });
    return {
      username: { ...usernameField, autocomplete: 'off', initial: user.username },
      firstName: detail('firstName'),
      lastName: detail('lastName'),
      email: detail('email'),
      isActive: flag('isActive'),
      isStaff: flag('isStaff'),
      isSuperuser: flag('isSuperuser'),
      groups: await picker('field.groups', groups, user.groups, (group) => group.name),
      userPermissions: await picker(
        'field.permissions',
        permissions,
        user.userPermissions,
        (held) => `${held.toString()} (${held.name})`,
      ),
    };
  }

  /** A stored name stays, whatever characters it has. */
  protected override async clean(): Promise<void> {
    const { username } = this.data;
    if (username === undefined || username === this.subject.username.trim()) return;
    const problem = await usernameProblem(this.context, username, this.subject);
    if (problem) this.addError('username', problem);
  }

  /** @throws ValidationFailed when another request took the name meanwhile. */
  async save(): Promise<User> {
    this.assertValid();
    const { subject: user, data } = this;
    const fields = await this.declaredFields();
    const em = this.context.inject(Database).em();
    const before = Object.fromEntries(PLAIN_FIELDS.map((name) => [name, user[name]]));
    for (const name of PLAIN_FIELDS) {
      const stored = user[name];
      const isChanged = data[name] !== (typeof stored === 'string' ? stored.trim() : stored);
      if (!fields[name] || fields[name].disabled || !isChanged) continue;
      Object.assign(user, { [name]: name === 'email' ? normalizeEmail(data.email) : data[name] });
    }
    const { groups, userPermissions } = user;
    const held = [groups.getItems(false), userPermissions.getItems(false)] as const;
    await pick(em, Group, groups, fields.groups, data.groups);
    await pick(em, Permission, userPermissions, fields.userPermissions, data.userPermissions);
    try {
      await user.save();
    } catch (error) {
      // Or the request's next flush would try the same again.
      Object.assign(user, before);
      if (groups.isDirty()) groups.set(held[0]);
      if (userPermissions.isDirty()) userPermissions.set(held[1]);
      throw error;
    }
    return user;
  }
}

async function picker<T extends Group | Permission>(
  label: string,
  all: readonly T[],
  held: Collection<T>,
  labelOf: (item: T) => string,
): Promise<Field> {
  const choices = all.map((item) => ({ value: String(item.id), label: labelOf(item) }));
  const initial = (await held.loadItems()).map((item) => String((item as T).id));
  return { widget: 'checkboxes', label, choices, initial };
}

async function pick<T extends Group | Permission>(
  em: EntityManager,
  entity: EntityClass<T>,
  held: Collection<T>,
  field: Field | undefined,
  picked: readonly string[] = [],
): Promise<void> {
  if (!field || field.disabled) return;
  const offered = new Set(field.choices?.map((choice) => choice.value));
  const items = (await held.loadItems()) as T[];
  const missing = picked.filter((id) => !items.some((item) => String(item.id) === id));
  held.remove(items.filter(({ id }) => offered.has(String(id)) && !picked.includes(String(id))));
  held.add(missing.map((id) => em.getReference<T>(entity, Number(id) as never)));
}
