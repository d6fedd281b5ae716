import type { Encoded } from '../codecs/encoded.js';
import { encodeNumber, NUMBER } from '../codecs/values.js';
import { kindOf, TidelogError } from '../errors.js';
import { expiryOf, flagsOf, NEVER, noteChange, valueOffsetOf, valueTypeOf } from '../log/record.js';
import { ABSENT, ON_DEVICE } from './finder.js';
import type { Keyspace } from './keyspace.js';
import { MUST_WAIT, type MustWait, type Operation } from './operation.js';
import { update } from './update.js';

/** Adds to the number under a key. An absent key counts as 0. */
export const increment: Operation<number, void, number> = {
  writes: true,
  apply(space, key, by, _b, mayBlock) {
    if (!space.values.plain) return throughUpdate(space, key, by, mayBlock);
    const found = space.findLive(key, mayBlock);
    if (found === ON_DEVICE) return MUST_WAIT;
    if (found === ABSENT) {
      space.set(key, encodeNumber(0 + by), NEVER);
      return 0 + by;
    }
    const { page, at } = space.finder;
    if (valueTypeOf(page, at) !== NUMBER) throw notANumber(space.values.decodeAt(page, at));
    const valueAt = valueOffsetOf(page, at);
    const sum = page.view.getFloat64(valueAt, true) + by;
    const flags = flagsOf(page, at);
    const expiresAt = flags === 0 ? NEVER : expiryOf(page, at);
    if (flags === 0 && space.log.isMutable(found)) {
      page.view.setFloat64(valueAt, sum, true);
      noteChange(page, at, 0);
    } else {
      space.write(found, key, encodeNumber(sum), expiresAt, 0);
    }
    if (space.changes.observed) space.changes.set(key, encodeNumber(sum), expiresAt);
    return sum;
  },
};

/** Returns a user's amount, or throws unless it is finite. */
export function checkAmount(by: number): number {
  if (Number.isFinite(by)) return by;
  const given = typeof by === 'number' ? String(by) : kindOf(by);
  throw new TidelogError('INVALID_VALUE', `increment takes a finite number, not ${given}.`);
}

function throughUpdate(
  space: Keyspace,
  key: Encoded,
  by: number,
  mayBlock: boolean,
): number | MustWait {
  const add = (old: unknown = 0): number => {
    if (typeof old !== 'number') throw notANumber(old);
    return old + by;
  };
  return update.apply(space, key, add, undefined, mayBlock) as number | MustWait;
}

function notANumber(value: unknown): TidelogError {
  const message = `increment needs a number, and this key holds ${kindOf(value)}. Use update instead.`;
  return new TidelogError('INVALID_VALUE', message);
}
