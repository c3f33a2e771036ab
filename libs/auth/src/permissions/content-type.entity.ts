import type { Opt } from '@mikro-orm/core';

class AuthContentType {
  id!: Opt<number>;
  appLabel!: string;
  /** In lower case, as in `polls.change_poll`. */
  model!: string;
}

/** A model that permissions belong to. */
export { AuthContentType as ContentType };
