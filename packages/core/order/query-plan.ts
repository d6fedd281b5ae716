import { checkNames, invalidArgument } from '../api/arguments.js';
import { describeNonPart, KEY_PARTS } from '../api/key-order.js';
import { nearestName } from '../api/option-schemas.js';
import type { QueryOptions, QueryPlan } from '../api/query.js';
import { compareBytes } from '../base/bytes.js';
import { kindOf, type TidelogError } from '../base/errors.js';
import type { Keys } from '../format/keys.js';
import { AFTER_PREFIX, encodePrefix, encodeSortKey } from '../format/sort-key.js';
import { type Index, isPromise } from './indexes.js';

const NAMES = [
  ...['index', 'equals', 'prefix', 'gt', 'gte', 'lt', 'lte'],
  ...['where', 'reverse', 'offset', 'limit'],
];

const LOWEST = new Uint8Array(0);
const HIGHEST = Uint8Array.of(AFTER_PREFIX);

type Plan = QueryPlan<unknown, unknown>;

/** Checks a query's options by hand, as a schema would cost more than a small query does. */
export function planQuery(
  given: unknown,
  keys: Keys<unknown>,
  indexes: ReadonlyMap<string, Index>,
): Plan {
  if ((given as { [Symbol.toStringTag]?: unknown } | null)?.[Symbol.toStringTag] === 'Selection') {
    throw invalidArgument(
      'Pass the options of the query, not what query() gives: liveQuery(store, { limit: 20 }).',
    );
  }
  if (given !== undefined) checkNames(given, NAMES, 'The options of a query');
  const options = (given ?? {}) as QueryOptions<unknown, unknown>;
  const { index, equals, prefix, gt, gte, lt, lte, reverse = false } = options;
  if (index !== undefined && !indexes.has(index)) throw unknownIndex(index, indexes);
  if (typeof reverse !== 'boolean') throw invalidOption('reverse', 'true or false', reverse);
  const hasCodec = index === undefined && !keys.plain;
  let where = checkWhere(options.where);
  let from: Uint8Array = LOWEST;
  let until: Uint8Array = HIGHEST;
  const raise = (bound: Uint8Array): unknown => compareBytes(bound, from) > 0 && (from = bound);
  const lower = (bound: Uint8Array): unknown => compareBytes(bound, until) < 0 && (until = bound);
  const encode = (name: string, bound: unknown): Uint8Array =>
    encodeBound(name, hasCodec ? keys.prepare(bound) : bound);

  if (gte !== undefined) raise(encode('gte', gte));
  if (gt !== undefined) raise(afterPrefix(encode('gt', gt)));
  if (lt !== undefined) lower(encode('lt', lt));
  if (lte !== undefined) lower(afterPrefix(encode('lte', lte)));
  if (equals !== undefined) {
    const key = encode('equals', equals);
    raise(key);
    lower(afterPrefix(key));
  }
  if (hasCodec && typeof prefix === 'string') {
    // The keys go by their encoded bytes, so those with a string prefix may lie anywhere.
    const rest = where;
    where = (value, key) =>
      typeof key === 'string' && key.startsWith(prefix) && (!rest || rest(value, key));
  } else if (prefix !== undefined) {
    const start = encodePrefix(prefix);
    raise(start);
    lower(afterPrefix(start));
  }
  return {
    index,
    from,
    until,
    reverse,
    offset: checkCount('offset', options.offset) ?? 0,
    limit: checkCount('limit', options.limit) ?? Infinity,
    where,
    mayRepeat: index !== undefined && equals === undefined && indexes.get(index)!.isMultiEntry,
  };
}

/** The first sort key above all those that start with these bytes. */
const afterPrefix = (start: Uint8Array): Uint8Array => withByte(start, AFTER_PREFIX);

/** The first sort key above this one. */
export const successorOf = (key: Uint8Array): Uint8Array => withByte(key, 0);

function withByte(bytes: Uint8Array, byte: number): Uint8Array {
  const longer = new Uint8Array(bytes.length + 1);
  longer.set(bytes);
  longer[bytes.length] = byte;
  return longer;
}

function encodeBound(name: string, bound: unknown): Uint8Array {
  const bytes = encodeSortKey((writer) => writer.part(bound));
  if (bytes) return bytes;
  throw invalidArgument(`A query's ${name} must be ${KEY_PARTS}, not ${describeNonPart(bound)}.`);
}

function checkWhere(where: unknown): Plan['where'] {
  if (where === undefined) return undefined;
  if (typeof where !== 'function') throw invalidOption('where', 'a function', where);
  return (value, key) => {
    const result = (where as NonNullable<Plan['where']>)(value, key);
    if (isPromise(result)) throw invalidArgument('where returned a promise. Make it synchronous.');
    return Boolean(result);
  };
}

function checkCount(name: 'offset' | 'limit', count: unknown): number | undefined {
  if (count === undefined || (name === 'limit' && count === Infinity)) return count;
  if (Number.isSafeInteger(count) && (count as number) >= 0) return count as number;
  throw invalidOption(name, 'a whole number from 0 up', count);
}

function invalidOption(name: string, expected: string, given: unknown): TidelogError {
  const shown = typeof given === 'number' ? given : kindOf(given);
  return invalidArgument(`A query's ${name} must be ${expected}, not ${shown}.`);
}

function unknownIndex(name: unknown, indexes: ReadonlyMap<string, Index>): TidelogError {
  if (typeof name !== 'string') return invalidOption('index', 'the name of an index', name);
  const known = [...indexes.keys()];
  const nearest = nearestName(name, known);
  const advice = nearest
    ? `Did you mean ${JSON.stringify(nearest)}?`
    : 'Define it in the option indexes when you open the store.';
  return invalidArgument(`There is no index ${JSON.stringify(name.slice(0, 64))}. ${advice}`);
}
