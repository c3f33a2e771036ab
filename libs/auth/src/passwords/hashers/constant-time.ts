import { timingSafeEqual } from 'node:crypto';

/** Takes the same time wherever two digests differ. Their length is no secret. */
export function isSameDigest(left: string, right: string): boolean {
  const [a, b] = [Buffer.from(left), Buffer.from(right)];
  return a.length === b.length && timingSafeEqual(a, b);
}
