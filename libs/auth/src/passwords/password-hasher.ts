/** The width of Django's password column. */
export const MAX_ENCODED_LENGTH = 128;

/**
 * One format of stored password. Write one to read the hashes of a system that you are leaving (list it in
 * `passwords.hashers`), or to make new ones (give it `hash`, and set it as `passwords.hasher`).
 */
export interface PasswordHasher {
  /** Names the format in error messages. */
  readonly name: string;
  /** Whether `encoded` is a well-formed hash of this format. */
  recognizes(encoded: string): boolean;
  /** Asked only about a hash that it recognizes. Should compare in constant time, off the event loop. */
  verify(raw: string, encoded: string): Promise<boolean>;
  /** Makes a salted hash of at most 128 characters. */
  hash?(raw: string): Promise<string>;
  /** Whether `hash` would improve on this hash of its own format, and lower no cost. Default: no. */
  isOutdated?(encoded: string): boolean;
  /**
   * The work in `encoded`, or without it in a new hash, where 1 is OWASP's minimum for the algorithm.
   * @internal
   */
  strength?(encoded?: string): number;
}

/** A hasher that can also make new hashes. */
export type WritingHasher = PasswordHasher & Required<Pick<PasswordHasher, 'hash'>>;
