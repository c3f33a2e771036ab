/** A user as the request's lookup read it. */
export interface Account {
  readonly id: number;
  /** For `hydrateUser`. */
  readonly row: string;
  readonly isActive: boolean;
  readonly isStaff: boolean;
  readonly isSuperuser: boolean;
  /** The permissions that the route needs, and those of them that the database grants. */
  readonly asked: readonly string[];
  readonly held: readonly string[];
  /** The backends that hold an identity for the user, where one of ours wants to know. */
  readonly sources?: readonly string[];
  /** The only permissions that the API token may use. */
  readonly narrowedTo?: readonly string[];
}

export interface FoundSession {
  readonly id: number;
  readonly userId: number | null;
  readonly backend: string;
  readonly backendStamp: string;
  readonly persistent: boolean;
  readonly data: Readonly<Record<string, string>>;
}
