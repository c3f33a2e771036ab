import type { z } from 'zod';
import { ConfigurationError } from '../errors.js';

/** Validates options, naming each wrong one. Values are never quoted: they may be secrets. */
export function parseOptions<Schema extends z.ZodType>(
  where: string,
  schema: Schema,
  input: unknown,
): z.output<Schema> {
  const result = schema.safeParse(input === undefined ? {} : input);
  if (result.success) return result.data;
  const problems = result.error.issues.flatMap(describe);
  throw new ConfigurationError(`${where}: ${problems.join('; ')}.`);
}

function describe(issue: z.core.$ZodIssue): string[] {
  const path = issue.path.map(String);
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => `unknown option "${[...path, key].join('.')}" (correct or remove it)`);
  }
  const subject = path.length > 0 ? `option "${path.join('.')}" is wrong` : 'the options are wrong';
  return [`${subject} (${issue.message})`];
}
