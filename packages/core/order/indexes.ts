import type { Settings } from '../api/options.js';
import type { IndexDefinition } from '../api/query.js';
import { isBytes } from '../base/bytes.js';
import { MAX_KEY_BYTES } from '../base/limits.js';
import { keyTooLarge, type SortKeyWriter } from '../format/sort-key.js';

/** An index's definition, ready to use. */
export interface Index {
  /** Differs whenever the definition does. */
  readonly signature: string;
  /** Whether a record may have several keys in it. */
  readonly isMultiEntry: boolean;
  /** A record's index keys. Those that are not `KeyPart`s are to be skipped. May run user code. */
  keysOf(value: unknown, key: () => unknown): unknown[];
}

/** The indexes that the option `indexes` defines, by name. */
export function compileIndexes(definitions: Settings['indexes'] = {}): Map<string, Index> {
  return new Map(Object.entries(definitions).map(([name, each]) => [name, compile(each)]));
}

function compile(definition: IndexDefinition<unknown, unknown>): Index {
  const signature = JSON.stringify(definition);
  if (typeof definition === 'string') {
    const read = fieldReader(definition);
    return { signature, isMultiEntry: false, keysOf: (value) => [read(value)] };
  }
  if ('each' in definition) {
    const read = fieldReader(definition.each);
    return { signature, isMultiEntry: true, keysOf: (value) => membersOf(read(value)) };
  }
  if ('version' in definition) {
    const { keys } = definition;
    return { signature, isMultiEntry: true, keysOf: (value, key) => listOf(keys(value, key())) };
  }
  const readers = definition.map(fieldReader);
  const keysOf = (value: unknown): unknown[] => [readers.map((read) => read(value))];
  return { signature, isMultiEntry: false, keysOf };
}

function fieldReader(path: string): (value: unknown) => unknown {
  const names = path.split('.');
  return (value) => {
    for (const name of names) value = (value as Record<string, unknown> | undefined)?.[name];
    return value;
  };
}

/** A value that is not a collection counts as its one element. So do strings and bytes. */
function membersOf(field: unknown): unknown[] {
  const isCollection = typeof field === 'object' && field !== null && Symbol.iterator in field;
  return isCollection && !isBytes(field) ? [...(field as Iterable<unknown>)] : [field];
}

function listOf(keys: unknown): unknown[] {
  if (isPromise(keys)) throw new Error('It returned a promise, and must be synchronous');
  return keys === null ? [] : membersOf(keys);
}

/** Whether a user's function has returned a promise, which must not be taken for its result. */
export const isPromise = (result: unknown): boolean =>
  typeof (result as Partial<PromiseLike<unknown>> | null)?.then === 'function';

/** Writes an index key from the start of the buffer. False if it is not a `KeyPart`. Throws if it is too large. */
export function writeIndexKey(writer: SortKeyWriter, indexKey: unknown): boolean {
  writer.length = 0;
  if (!writer.part(indexKey)) return false;
  if (writer.length > MAX_KEY_BYTES) throw keyTooLarge();
  return true;
}
