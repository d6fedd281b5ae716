import type { Encoded } from '../codecs/encoded.js';
import { ABSENT, ON_DEVICE } from '../operations/finder.js';
import type { Keyspace } from '../operations/keyspace.js';
import { MUST_WAIT, type MustWait } from '../operations/operation.js';
import { Action, isAction } from './action.js';
import { type AnyResult, holding, type Invocation, type SessionOperation } from './invocation.js';

/** A session's `read`. */
export const read: SessionOperation = {
  writes: false,
  apply(space, key, call, _b, mayBlock) {
    // Its callback has run, and it has since been waiting for room to write the tombstone.
    if (call.hasRun) return holding(space, key, call, ABSENT, expire);
    const found = space.findLive(key, mayBlock, true);
    if (found === ON_DEVICE) return MUST_WAIT;
    return found === ABSENT ? call.complete() : holding(space, key, call, found, output);
  },
};

function output(
  space: Keyspace,
  key: Encoded,
  call: Invocation,
  found: number,
): AnyResult | MustWait {
  const { functions } = call.session;
  const value = space.values.decodeAt(space.finder.page, space.finder.at);
  const returned = functions.read
    ? functions.read(value, call.input, call.info(space, found))
    : value;
  if (returned === Action.Expire) return expire(space, key, call);
  if (isAction(returned)) return call.decline(returned, 'read');
  call.result.found = true;
  call.result.output = returned;
  return call.complete();
}

function expire(space: Keyspace, key: Encoded, call: Invocation): AnyResult | MustWait {
  if (!call.session.mayWrite()) return MUST_WAIT;
  call.result.found = true;
  return call.expire(space, key);
}
