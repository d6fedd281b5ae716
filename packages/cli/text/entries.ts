// The JSON Lines format that export writes and import reads: one entry on each line.

import type { Key, KeyPart } from '../../core/index.js';
import { check } from '../../core/internal.js';
import { fromJson, isFields, toJson } from './tagged-json.js';

/** A key, its value and its expiry time. */
export interface Entry {
  key: Key | readonly KeyPart[];
  value: unknown;
  expiresAt?: number | undefined;
}

/** The advice for a line that is not an entry. */
export const EXAMPLE = 'Each line is one object, such as {"key": "a", "value": 1}';

const FIELDS = ['key', 'value', 'expiresAt'];
/**
 * A date in 1973. An earlier time was probably given in seconds, and would expire its key at once.
 */
const EARLIEST_EXPIRY_MS = 1e11;

/** An entry as one line. */
export const formatEntry: (entry: Entry) => string = toJson;

/** Throws an error that says what is wrong, which is a `SyntaxError` if the line is not JSON. */
export function parseEntry(line: string): Entry {
  if (line.startsWith('[')) {
    throw new Error(`it starts an array. ${EXAMPLE}; jq -c '.[]' makes such lines of an array`);
  }
  const fields = fromJson(line);
  if (!isFields(fields) || Object.getPrototypeOf(fields) !== Object.prototype) {
    throw new Error(EXAMPLE);
  }
  const unknown = Object.keys(fields).find((name) => !FIELDS.includes(name));
  if (unknown !== undefined) {
    const nearest = check.nearestName(unknown, FIELDS);
    const advice = nearest ? `Did you mean ${nearest}?` : `Use ${FIELDS.join(', ')}`;
    throw new Error(`there is no field ${JSON.stringify(unknown.slice(0, 64))}. ${advice}`);
  }
  const missing = ['key', 'value'].find((name) => !(name in fields));
  if (missing) throw new Error(`it has no "${missing}". ${EXAMPLE}`);
  const expiresAt = fields.expiresAt ?? undefined;
  if (
    expiresAt !== undefined &&
    !(typeof expiresAt === 'number' && expiresAt > EARLIEST_EXPIRY_MS)
  ) {
    throw new Error('expiresAt must be a number of milliseconds (not seconds) since 1970');
  }
  return { key: fields.key as Entry['key'], value: fields.value, expiresAt };
}
