/** `polls.can_vote` as its app and its codename. A codename may hold dots; an app label may not. */
export function splitPermissionName(name: string): [appLabel: string, codename: string] {
  const dot = name.indexOf('.');
  return dot < 0 ? ['', name] : [name.slice(0, dot), name.slice(dot + 1)];
}
