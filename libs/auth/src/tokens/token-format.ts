/** It tells our tokens from a host's JWTs in the same header, and lets secret scanners find them. */
export const TOKEN_PREFIX = 'nca_';
