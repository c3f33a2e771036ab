class AuthCounter {
  /** A digest of what is counted. People type passwords into the name field, so no name is kept. */
  key!: Buffer;
  /** A digest of the account's name, by which `unlock` finds its counters. */
  account!: Buffer | null;
  count!: number;
  expiresAt!: Date;
}

export { AuthCounter as Counter };
