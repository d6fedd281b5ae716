// Parses a command's operands. This comes before opening a store, so that a bad one creates none.

import { compareKeys, type KeyPart, type QueryOptions } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { UsageError } from '../io/failures.js';
import { resolvePath } from '../settings/paths.js';
import { fromJson } from '../text/tagged-json.js';
import type { Context } from './command.js';
import type { StoreKey } from './directory.js';
import { isRemote } from './remote.js';

/** `--json-key`, for a command that takes keys. */
export const JSON_KEY_FLAG = { '--json-key': 'read keys as JSON, for those that are not strings' };

function operand(text: string, isJson: boolean | undefined, what: string): unknown {
  try {
    return isJson ? fromJson(text) : text;
  } catch (error) {
    const problem = error instanceof RangeError ? 'cannot be used' : 'is not valid JSON';
    throw new UsageError(`The ${what} ${problem}: ${messageOf(error)}.`);
  }
}

const isSendable = (given: unknown): given is string | Uint8Array =>
  given instanceof Uint8Array || (typeof given === 'string' && given.isWellFormed());

function isKey(given: unknown): given is StoreKey {
  if (given === null || typeof given === 'boolean' || given instanceof Date) return false;
  try {
    return compareKeys(given as KeyPart, given as KeyPart) === 0;
  } catch {
    return false;
  }
}

/** A key: a string, or with `--json-key` any that the store or the server can hold. */
export function keyOperand(context: Context, text: string): StoreKey {
  const key = operand(text, context.flags.jsonKey, 'key');
  if (isSendable(key)) return key;
  if (isRemote(context)) throw new UsageError('A server has only text and bytes as keys.');
  if (isKey(key)) return key;
  throw new UsageError(
    'A key is a string, a number, {"$bigint": …}, {"$bytes": …} or an array. An array may also ' +
      'hold null, booleans, {"$date": …} and arrays, up to 16 deep.',
  );
}

/** A prefix of keys, or `undefined` for all keys. */
export function prefixOperand(context: Context, text: string | undefined): QueryOptions['prefix'] {
  if (!text) return undefined;
  const prefix = keyOperand(context, text);
  if (typeof prefix !== 'number' && typeof prefix !== 'bigint') return prefix;
  throw new UsageError('A prefix is a string, {"$bytes": …} or an array.');
}

/** A value: a string, or with `--json` any that the store or the server can hold. */
export function valueOperand(context: Context, text: string): unknown {
  const value = operand(text, context.flags.json, 'value');
  if (isRemote(context) && !isSendable(value)) {
    throw new UsageError('A server takes only strings and bytes. Leave out --json to send text.');
  }
  if (value === undefined) throw new UsageError('undefined is not a value. Use delete, or null.');
  return value;
}

/** The absolute path that an operand names. */
export const pathOperand = ({ io, output }: Context, given: string): string =>
  resolvePath(given, { env: io.env, warn: (message) => output.warn(message) });
