import { numeral } from '../models/words.js';
import type { Query } from '../site/query.js';

export const PAGE_SIZE = 50;

/** The page that the address asks for, from 1. */
export function pageOf(query: Query): number {
  const asked = query.get('p');
  return /^[1-9]\d{0,7}$/.test(asked) ? Number(asked) : 1;
}

export function windowOf(query: Query): { limit: number; offset: number } {
  return { limit: PAGE_SIZE, offset: (pageOf(query) - 1) * PAGE_SIZE };
}

/** Links to the first, the last and the neighbouring pages. */
export function pagingView(query: Query, count: number): object {
  const [page, last] = [pageOf(query), Math.max(1, Math.ceil(count / PAGE_SIZE))];
  const numbers = [...new Set([1, page - 1, page, page + 1, last])].filter((n) => n >= 1 && n <= last);
  const hrefOf = (n: number): string => query.with({ p: String(n) });
  return {
    isNeeded: last > 1 || page > 1,
    previous: page > 1 && hrefOf(Math.min(page - 1, last)),
    next: page < last && hrefOf(page + 1),
    pages: numbers.map((n, at) => ({
      text: numeral(n),
      href: hrefOf(n),
      isCurrent: n === page,
      followsGap: at > 0 && numbers[at - 1] !== n - 1,
    })),
  };
}
