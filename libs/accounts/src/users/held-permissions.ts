import type { PermissionCatalogue, User } from '#auth';

/** Sorted. A superuser holds all, whether or not a backend lists them. */
export async function heldPermissions(user: User, catalogue: PermissionCatalogue): Promise<string[]> {
  const all = user.isSuperuser && user.isActive ? await catalogue.names() : [];
  return [...new Set([...(await user.getAllPermissions()), ...all])].sort();
}
