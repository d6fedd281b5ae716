import { type $ZodIssue, type $ZodType, safeParse } from 'zod/v4/core';
import { messageOf, TidelogError } from '../errors.js';

/** A zod schema, classic or mini, whose input and output are the same type. */
export type Schema<V> = $ZodType<V, V>;

/** Zod's complaints on one line, each with its path from `root`. */
export function describeIssues(root: string, issues: readonly $ZodIssue[]): string {
  const step = (part: PropertyKey): string =>
    typeof part === 'string' && /^[a-z_$][\w$]{0,63}$/i.test(part)
      ? `.${part}`
      : `[${typeof part === 'number' ? part : JSON.stringify(String(part).slice(0, 64))}]`;
  return issues
    .slice(0, 5)
    .map(({ path, message }) => `${root}${path.map(step).join('')}: ${message}`)
    .join('; ');
}

/** Throws `INVALID_VALUE` unless the schema accepts the value. */
export function checkAgainst<V>(schema: Schema<V>, value: V): void {
  let error;
  try {
    ({ error } = safeParse(schema, value));
  } catch (cause) {
    const message = `The schema threw: ${messageOf(cause)}. Use one that is synchronous and does not throw.`;
    throw new TidelogError('INVALID_VALUE', message, { cause });
  }
  if (!error) return;
  throw new TidelogError(
    'INVALID_VALUE',
    `The value fails the store's schema (${describeIssues('value', error.issues)}). Correct it and write again.`,
    { cause: error },
  );
}
