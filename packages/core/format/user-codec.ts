import { type $ZodIssue, type $ZodType, safeParse } from 'zod/v4/core';
import type { Codec } from '../api/data.js';
import { isBytes } from '../base/bytes.js';
import { isThenable, kindOf, messageOf, TidelogError } from '../base/errors.js';

/** A user's codec, with its failures turned into coded errors. */
export class CheckedCodec<T> {
  constructor(
    private readonly codec: Codec<T>,
    private readonly option: 'codec' | 'keyCodec',
  ) {}

  encode(value: T): Uint8Array {
    // A codec such as JSON would store it as an empty object.
    if (isThenable(value)) {
      throw this.error(
        'encode cannot take a promise. Await it first, and keep callbacks synchronous.',
      );
    }
    let bytes: unknown;
    try {
      bytes = this.codec.encode(value);
    } catch (cause) {
      throw this.error(`encode threw: ${messageOf(cause)}. Pass what it can encode.`, cause);
    }
    if (isBytes(bytes)) return bytes;
    throw this.error(`encode returned ${kindOf(bytes)}. It must return a Uint8Array.`);
  }

  decode(bytes: Uint8Array): T {
    try {
      return this.codec.decode(bytes);
    } catch (cause) {
      const advice = `Open the store with the ${this.option} that wrote it.`;
      throw this.error(`decode threw: ${messageOf(cause)}. ${advice}`, cause);
    }
  }

  private error(problem: string, cause?: unknown): TidelogError {
    const code = this.option === 'codec' ? 'INVALID_VALUE' : 'INVALID_KEY';
    return new TidelogError(code, `${this.option}.${problem}`, { cause });
  }
}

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
