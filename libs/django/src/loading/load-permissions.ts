import { ContentType, Permission } from '#auth';
import type { ContentTypeRef, PermissionRef } from '../reading/entries.js';
import { type LoadProblem, refuseAny } from '../reading/load-refused.js';
import { listed } from './load-report.js';
import { keyText, NATURAL_KEYS_ADVICE, type Reference } from './references.js';
import type { Staging } from './staging.js';
import type { Workspace } from './workspace.js';

type TypeKey = Exclude<ContentTypeRef, number>;
type Labelled = readonly [codename: string, appLabel: string, model: string, name: string];

/**
 * Creates the content types and permissions that are missing, by name, and returns how many permissions. It leaves
 * the tables `load_content_type_ref` and `load_permission_ref`, which give each reference its id here.
 */
export async function loadPermissions(workspace: Workspace, file: Staging): Promise<number> {
  const typesByPk = byPk(file.contentTypes, ({ appLabel, model }): TypeKey => [appLabel, model]);
  const typeOf = (ref: ContentTypeRef) => (typeof ref === 'number' ? typesByPk.get(ref) : ref);
  const described = file.permissions.map((entry) => {
    const type = typeOf(entry.contentType);
    return { ...entry, key: type && ([entry.codename, ...type] as const) };
  });
  const permissionsByPk = byPk(described, (entry) => entry);
  const permissionOf = (ref: PermissionRef) =>
    typeof ref === 'number' ? permissionsByPk.get(ref)?.key : ref;

  const typeRefs = file.contentTypeRefs.all.map((ref) => ({ ...ref, found: typeOf(ref.key) }));
  const permissionRefs = file.permissionRefs.all.map((ref) => ({ ...ref, found: permissionOf(ref.key) }));
  const lostPermission = (ref: Reference<PermissionRef>): LoadProblem => {
    const entry = permissionsByPk.get(ref.key as number);
    if (!entry) return missing('permission', ref);
    return missing('content type', {
      position: entry.position,
      field: 'content_type',
      key: entry.contentType,
    });
  };
  refuseAny(
    [
      ...permissionRefs.filter(({ found }) => !found).map(lostPermission),
      ...typeRefs.filter(({ found }) => !found).map((ref) => missing('content type', ref)),
    ],
    NATURAL_KEYS_ADVICE,
  );
  const unplaced = described.filter(({ key }) => !key).map(({ codename }) => codename);
  if (unplaced.length > 0) {
    workspace.notes.push(
      `These permissions were not loaded, since the file lacks their content types and nobody in it holds them: ${listed(unplaced)}.`,
    );
  }

  const labelled = distinct(described.flatMap(({ key, name }) => (key ? [[...key, name] as const] : [])));
  // A dump with natural keys often leaves the permissions out. Their codename then serves as their label.
  const unlabelled = distinct(
    permissionRefs.flatMap(({ found }) => (found ? [[...found, found[0]] as const] : [])),
  );

  await createContentTypes(workspace, [
    ...file.contentTypes.map(({ appLabel, model }): TypeKey => [appLabel, model]),
    ...typeRefs.flatMap(({ found }) => (found ? [found] : [])),
    ...[...labelled, ...unlabelled].map(([, app, model]): TypeKey => [app, model]),
  ]);
  const created = await createPermissions(workspace, labelled);
  const onlyNamed = await createPermissions(workspace, unlabelled);
  if (onlyNamed > 0) {
    workspace.notes.push(
      `Permissions that the file only names, and that your app does not declare, were created: ${onlyNamed}.`,
    );
  }
  await resolve(workspace, typeRefs, permissionRefs);
  return created + onlyNamed;
}

function byPk<Entry extends { position: string; pk?: number | null }, Value>(
  entries: readonly Entry[],
  valueOf: (entry: Entry) => Value,
): Map<number, Value> {
  const values = new Map<number, Value>();
  const problems: LoadProblem[] = [];
  for (const entry of entries) {
    const { position, pk } = entry;
    if (pk == null) continue;
    if (values.has(pk))
      problems.push({ position, field: 'pk', message: 'An earlier record of this model has the same id.' });
    values.set(pk, valueOf(entry));
  }
  refuseAny(problems);
  return values;
}

function distinct(rows: Labelled[]): Labelled[] {
  return [...new Map(rows.map((row) => [keyText(row.slice(0, 3)), row])).values()];
}

function missing(model: string, { position, field, key }: Omit<Reference<unknown>, 'number'>): LoadProblem {
  return { position, field, message: `The file has no ${model} with the id ${String(key)}.` };
}

async function createContentTypes(workspace: Workspace, keys: TypeKey[]): Promise<void> {
  await workspace.append(
    ContentType,
    ['app_label', 'model'],
    `select k->>0, k->>1 from json_array_elements(?::json) k
     except select app_label, model from ${workspace.table(ContentType)} order by 1, 2`,
    [JSON.stringify(keys)],
  );
}

function createPermissions(workspace: Workspace, rows: Labelled[]): Promise<number> {
  return workspace.append(
    Permission,
    ['content_type_id', 'codename', 'name'],
    `select t.id, k->>0 as codename, left(k->>3, ?) as name from json_array_elements(?::json) k
     join ${workspace.table(ContentType)} t on t.app_label = k->>1 and t.model = k->>2
     where not exists (select from ${workspace.table(Permission)} p where p.content_type_id = t.id and p.codename = k->>0)
     order by 1, 2`,
    [Math.min(workspace.site.schema.lengthOf(Permission, 'name'), 2 ** 30), JSON.stringify(rows)],
  );
}

type Found = { number: number; found?: readonly string[] }[];

async function resolve(workspace: Workspace, types: Found, permissions: Found): Promise<void> {
  const rows = (refs: Found) => [JSON.stringify(refs.map(({ number, found = [] }) => [number, ...found]))];
  await workspace.keep(
    'load_content_type_ref',
    `select (k->>0)::int as ref, t.id from json_array_elements(?::json) k
     join ${workspace.table(ContentType)} t on t.app_label = k->>1 and t.model = k->>2`,
    rows(types),
  );
  await workspace.keep(
    'load_permission_ref',
    `select (k->>0)::int as ref, p.id from json_array_elements(?::json) k
     join ${workspace.table(ContentType)} t on t.app_label = k->>2 and t.model = k->>3
     join ${workspace.table(Permission)} p on p.content_type_id = t.id and p.codename = k->>1`,
    rows(permissions),
  );
}
