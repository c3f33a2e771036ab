import { z } from 'zod';
import type { Entry, UserEntry } from './entries.js';
import type { JsonValue } from './json-values.js';
import { isStorable, parseTimestamp, TIMESTAMP_EXPECTED, UNSTORABLE } from './values.js';

const text = z.string('Expected text.').refine(isStorable, UNSTORABLE);
const name = text.min(1, 'It is empty.');
const flag = z.boolean('Expected true or false.');
const id = z.union(
  [
    z.int(),
    z
      .string()
      .regex(/^-?\d{1,15}$/, 'Expected a whole number.')
      .transform(Number),
  ],
  'Expected a whole number.',
);
const timestamp = z.string(TIMESTAMP_EXPECTED).transform(parseTimestamp).pipe(z.string(TIMESTAMP_EXPECTED));
// Custom user models often let these be null; Django's own columns do not.
const optionalText = text
  .nullable()
  .transform((value) => value ?? '')
  .optional();

const nameRef = z.union([id, z.tuple([name])], 'Expected an id or ["name"].');
const contentTypeRef = z.union([id, z.tuple([name, name])], 'Expected an id or ["app", "model"].');
const permissionRef = z.union(
  [id, z.tuple([name, name, name])],
  'Expected an id or ["codename", "app", "model"].',
);
const permissions = z.array(permissionRef, 'Expected a list.').optional();

const record = <Shape extends z.ZodRawShape>(fields: Shape) =>
  z.object({ pk: id.nullish(), fields: z.object(fields, 'Expected an object.') });

const contentType = record({ app_label: name, model: name });
const permission = record({ name: text, codename: name, content_type: contentTypeRef });
const group = record({ name, permissions });
const grantFields = {
  permission: permissionRef,
  content_type: contentTypeRef,
  object_pk: z.union([text, z.int().transform(String)], 'Expected text.'),
};
const userGrant = record({ ...grantFields, user: nameRef });
const groupGrant = record({ ...grantFields, group: nameRef });
const userFields = {
  username: name,
  password: text,
  email: optionalText,
  first_name: optionalText,
  last_name: optionalText,
  is_active: flag.optional(),
  is_staff: flag.optional(),
  is_superuser: flag.optional(),
  last_login: timestamp.nullish(),
  date_joined: timestamp.optional(),
  groups: z.array(nameRef, 'Expected a list.').optional(),
  user_permissions: permissions,
};
const user = record(userFields);

interface RawRecord {
  readonly model: string;
  readonly fields?: Record<string, unknown> | null;
}

/** Checks one record of `dumpdata` output. */
export function toEntries({ value, position }: JsonValue, isUserModel: (model: string) => boolean): Entry[] {
  if (!isRecord(value)) {
    const message = 'Expected a record as dumpdata writes it, with "model" and "fields".';
    return [{ kind: 'problem', position, field: 'model', message }];
  }
  try {
    return [toEntry(value, position, isUserModel)];
  } catch (error) {
    if (!(error instanceof z.ZodError)) throw error;
    return error.issues.map(({ path, message }) => {
      const field = String(path[1] ?? path[0]);
      const missing = path.length > 1 && value.fields?.[field] === undefined;
      return { kind: 'problem', position, field, message: missing ? 'It is missing.' : message };
    });
  }
}

function isRecord(value: unknown): value is RawRecord {
  return typeof (value as Partial<RawRecord> | null)?.model === 'string';
}

function toEntry(raw: RawRecord, position: string, isUserModel: (model: string) => boolean): Entry {
  const model = raw.model.trim().toLowerCase();
  if (isUserModel(model)) return toUser(raw, position);
  switch (model) {
    case 'contenttypes.contenttype': {
      const { pk, fields } = contentType.parse(raw);
      return { kind: 'contentType', position, pk, appLabel: fields.app_label, model: fields.model };
    }
    case 'auth.permission': {
      const { pk, fields } = permission.parse(raw);
      const { name, codename, content_type: contentType } = fields;
      return { kind: 'permission', position, pk, name, codename, contentType };
    }
    case 'auth.group': {
      const { pk, fields } = group.parse(raw);
      return { kind: 'group', position, pk, ...fields };
    }
    case 'guardian.userobjectpermission': {
      const {
        user: holder,
        permission,
        content_type: contentType,
        object_pk: objectPk,
      } = userGrant.parse(raw).fields;
      return { kind: 'userGrant', position, holder, permission, contentType, objectPk };
    }
    case 'guardian.groupobjectpermission': {
      const {
        group: holder,
        permission,
        content_type: contentType,
        object_pk: objectPk,
      } = groupGrant.parse(raw).fields;
      return { kind: 'groupGrant', position, holder, permission, contentType, objectPk };
    }
    default:
      // Not loaded on looks alone: history tables have a user's fields too.
      return { kind: 'skipped', model, looksLikeUser: typeof raw.fields?.is_superuser === 'boolean' };
  }
}

function toUser(raw: RawRecord, position: string): UserEntry {
  const { pk, fields } = user.parse(raw);
  const { groups, user_permissions: permissions, ...columns } = fields;
  const added = Object.keys(raw.fields ?? {}).filter((field) => !Object.hasOwn(userFields, field));
  const extra =
    added.length > 0 ? Object.fromEntries(added.map((field) => [field, raw.fields?.[field]])) : undefined;
  return { kind: 'user', position, pk, columns, extra, groups, permissions };
}
