import { readFileSync } from 'node:fs';
import { modelBackend, objectBackend } from 'nestjs-contrib-auth';
import { ldapBackend } from 'nestjs-contrib-auth/ldap';

const { env } = process;

/** Asked in this order: the directory if `.env` names one, the app's own users, then rights on single polls. */
export const backends = [...(env.LDAP_URL ? [directory(env.LDAP_URL)] : []), modelBackend(), objectBackend()];

function directory(url: string) {
  return ldapBackend({
    url,
    starttls: env.LDAP_STARTTLS === 'true',
    tlsOptions: env.LDAP_CA_FILE ? { ca: readFileSync(env.LDAP_CA_FILE) } : undefined,
    bindDN: env.LDAP_BIND_DN,
    bindCredentials: env.LDAP_BIND_PASSWORD,
    searchBase: env.LDAP_SEARCH_BASE,
    groups: env.LDAP_VOTERS_GROUP
      ? { searchBase: env.LDAP_SEARCH_BASE, nested: true, mirror: { [env.LDAP_VOTERS_GROUP]: 'Voters' } }
      : undefined,
  });
}
