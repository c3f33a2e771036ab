import { z } from 'zod';
import { messageOf } from '#auth';
import { parseDn } from '../syntax/dn.js';
import { parseFilter } from '../syntax/filter.js';

export const dn = z
  .string()
  .refine((text) => parseDn(text) !== undefined, 'expected a DN, such as cn=staff,dc=example,dc=org');

export const attribute = z.string().regex(/^[a-z][a-z\d-]*$/i, "expected an attribute's name");

export const filter = z
  .string()
  .trim()
  .superRefine((text, context) => {
    try {
      parseFilter(text);
    } catch (error) {
      context.addIssue(`expected an LDAP filter: ${messageOf(error)}`);
    }
  });

export function oneOrMore<Item extends z.ZodType>(item: Item) {
  return z.preprocess(
    (value) => (Array.isArray(value) ? (value as unknown[]) : [value]),
    z.array(item).min(1),
  );
}

/** Reports a fault that only shows when options are seen together. */
export type Complain = (option: string, message: string) => void;

export function complainTo(context: z.RefinementCtx): Complain {
  return (option, message) => context.addIssue({ code: 'custom', path: option.split('.'), message });
}
