class AuthAuditEntry {
  id!: number;
  at!: Date;
  /** Such as `login`, `login_failed` or `user_changed`. */
  action!: string;
  /** Who did it. A plain number, so that the entry outlives the user. Null for the anonymous and for scripts. */
  actorId!: number | null;
  actorName!: string;
  /** What it was done to: `auth.user`, `auth.group` or a model of the host's. Empty if nothing is known. */
  targetType!: string;
  targetId!: string;
  targetName!: string;
  address!: string;
  details!: Record<string, unknown>;
}

export { AuthAuditEntry as AuditEntry };
