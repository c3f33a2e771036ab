import ipaddr from 'ipaddr.js';

/** What counts as one client. An IPv6 subscriber holds a whole /64. */
export function networkOf(address: string): string {
  // Some proxies forward the client's port, which differs for each connection.
  const bare = address.replace(/^\[(.*)\](:\d+)?$|^([\d.]+):\d+$/, '$1$3');
  if (!ipaddr.isValid(bare)) return address ? 'unknown' : '';
  const parsed = ipaddr.process(bare);
  if (!(parsed instanceof ipaddr.IPv6)) return parsed.toString();
  return `${new ipaddr.IPv6([...parsed.parts.slice(0, 4), 0, 0, 0, 0]).toString()}/64`;
}

/** One spelling for all that a backend may take for the same name. Directories ignore more than we do. */
export function foldName(typed: string): string {
  const visible = typed.normalize('NFKC').replace(/\p{Default_Ignorable_Code_Point}/gu, '');
  return visible.replaceAll('İ', 'i').toUpperCase().toLowerCase().replace(/\s+/g, ' ').trim();
}

/** One spelling for those that cannot be two users' names. `admın` folds to `admin`, but may be somebody else. */
export function spellingOf(typed: string): string {
  return typed.normalize('NFKC').trim().toLowerCase();
}
