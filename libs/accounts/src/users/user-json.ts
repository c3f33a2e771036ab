import type { AnonymousUser, User } from '#auth';

/** The `user` of our JSON answers. */
export function userJson(user: User | AnonymousUser): Record<string, unknown> {
  const { id, username, firstName, lastName, email, isStaff, isActive, isSuperuser, lastLogin, dateJoined } =
    user;
  return { id, username, firstName, lastName, email, isStaff, isActive, isSuperuser, lastLogin, dateJoined };
}

/** The `user` of a template. It is a plain object: engines read no inherited getter, and must not reach the hash. */
export function templateUser(user: User | AnonymousUser): Record<string, unknown> {
  const { isAuthenticated, isAnonymous } = user;
  const fullName = user.getFullName();
  return {
    ...userJson(user),
    isAuthenticated,
    isAnonymous,
    fullName,
    getFullName: () => fullName,
    toString: () => user.toString(),
  };
}
