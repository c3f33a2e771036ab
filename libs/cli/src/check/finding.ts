export const CODES = [
  'site_url_missing',
  'site_url_insecure',
  'cookie_insecure',
  'cookie_cross_site',
  'trusted_origin_insecure',
  'backend_insecure',
  'lockout_off',
  'audit_off',
  'hasher_cheap',
  'validators_off',
  'mail_missing',
  'signup_unverified',
  'query_log_on',
  'stale_permissions',
  'weak_hashes',
  'orphaned_grants',
] as const;

export interface Finding {
  readonly code: (typeof CODES)[number];
  readonly problem: string;
  readonly fix: string;
}
