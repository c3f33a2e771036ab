import {
  ContentType,
  Group,
  isEmailAddress,
  normalizeEmail,
  type Permission,
  requireValidUsername,
  type Schema,
  User,
} from '#auth';
import { type Codec, FieldProblem } from '../fields/codec.js';
import { textCodec } from '../fields/codecs.js';
import type { AdminField } from '../fields/field.js';
import { RelationField } from '../fields/relation.field.js';
import { ValueField, type ValueOptions } from '../fields/value.field.js';
import { type Filter, filterOf } from '../lists/filters.js';
import type { Layout } from './admin-model.js';
import type { Meta, Property } from './metadata.js';

const propertyOf = (meta: Meta, name: string): Property => meta.properties[name] as Property;

const checkedBy = (codec: Codec, check: (text: string) => string): Codec => ({
  ...codec,
  parse: (text) => check(codec.parse(text) as string),
});

function requireEmail(text: string): string {
  if (!isEmailAddress(text)) throw new FieldProblem('Enter an e-mail address, such as name@example.org.');
  return normalizeEmail(text);
}

export function userLayout(meta: Meta, schema: Schema): Layout {
  const value = (name: string, options?: ValueOptions): AdminField =>
    new ValueField(propertyOf(meta, name), options);
  const text = (name: string): Codec => textCodec(schema.lengthOf(User, name));

  const username = value('username', { codec: checkedBy(text('username'), requireValidUsername) });
  const email = value('email', { label: 'E-mail', codec: checkedBy(text('email'), requireEmail) });
  const names = ['firstName', 'lastName'].map((name) => value(name, { codec: text(name) }));
  const active = value('isActive', {
    label: 'Active',
    help: 'May log in. Unticking it ends their sessions and tokens.',
  });
  const staff = value('isStaff', { label: 'Staff', help: 'May enter this admin.' });
  const superuser = value('isSuperuser', {
    label: 'Superuser',
    help: 'Holds every permission.',
    superusersOnly: true,
  });
  const groups = new RelationField(propertyOf(meta, 'groups'), meta, {
    help: 'A user holds all the permissions of their groups.',
  });
  const permissions = new RelationField(propertyOf(meta, 'userPermissions'), meta, {
    label: 'Direct permissions',
  });

  return {
    sections: [
      { title: 'Personal details', fields: [username, email, ...names] },
      { title: 'Access', fields: [active, staff, superuser, groups, permissions] },
    ],
    columns: [username, email, ...names, active, staff, value('lastLogin')],
    search: ['username', 'email', 'firstName', 'lastName'],
    filters: [staff, superuser, active, groups].map((field) => filterOf(field) as Filter),
    order: { username: 'asc' },
  };
}

export function groupLayout(meta: Meta, schema: Schema): Layout {
  const name = new ValueField(propertyOf(meta, 'name'), { codec: textCodec(schema.lengthOf(Group, 'name')) });
  const permissions = new RelationField(propertyOf(meta, 'permissions'), meta);
  return {
    sections: [{ fields: [name, permissions] }],
    columns: [name],
    search: ['name'],
    filters: [],
    order: { name: 'asc' },
  };
}

/** Permissions are declared in code, so the admin only shows them. */
export function permissionLayout(meta: Meta): Layout {
  const fullName: AdminField = {
    name: 'codename',
    label: 'Permission',
    help: undefined,
    property: propertyOf(meta, 'codename'),
    cells: async (record) => [{ text: (record as unknown as Permission).toString() }],
    control: async () => undefined,
  };
  const description = new ValueField(propertyOf(meta, 'name'), { label: 'Description' });
  const app: Filter = {
    name: 'app',
    label: 'App',
    async choices({ em }) {
      const types = await em.find(ContentType, {}, { orderBy: { appLabel: 'asc' }, filters: false });
      return [...new Set(types.map(({ appLabel }) => appLabel))].map((value) => ({ value, label: value }));
    },
    where: (appLabel) => ({ contentType: { appLabel } }),
  };
  return {
    sections: [{ fields: [fullName, description] }],
    columns: [fullName, description],
    search: ['codename', 'name', 'contentType.appLabel'],
    filters: [app],
    order: { contentType: { appLabel: 'asc', model: 'asc' }, codename: 'asc' },
    isReadOnly: true,
  };
}
