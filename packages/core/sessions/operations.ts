import { MUST_WAIT, type MustWait } from '../api/internals.js';
import { Action, isAction } from '../api/session.js';
import type { Encoded } from '../base/encoded.js';
import { NO_EXPIRY } from '../format/record.js';
import { IncompleteValue } from '../format/structured/blobs.js';
import { ABSENT, ON_DEVICE } from '../keyspace/finder.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import {
  type AnyResult,
  type Invocation,
  type SessionOperation,
  withKeyLocked,
} from './invocation.js';

/** A session's `read`. */
export const sessionRead: SessionOperation = {
  writes: false,
  apply(keyspace, key, call, _b, mayBlock) {
    // Its callback has run, and it has since been waiting for room to write the tombstone.
    if (call.hasRun) return withKeyLocked(keyspace, key, call, ABSENT, expireOnRead);
    const found = keyspace.findLive(key, mayBlock, true);
    if (found === ON_DEVICE) return MUST_WAIT;
    return found === ABSENT ? call.complete() : withKeyLocked(keyspace, key, call, found, output);
  },
};

function output(
  keyspace: Keyspace,
  key: Encoded,
  call: Invocation,
  found: number,
): AnyResult | MustWait {
  const { functions } = call.session;
  const value = keyspace.values.decodeAt(keyspace.finder.page, keyspace.finder.at);
  const returned = functions.read
    ? functions.read(value, call.input, call.info(keyspace, found))
    : value;
  if (returned === Action.Expire) return expireOnRead(keyspace, key, call);
  if (isAction(returned)) return call.decline(returned, 'read');
  call.result.found = true;
  call.result.output = returned;
  return call.complete();
}

function expireOnRead(keyspace: Keyspace, key: Encoded, call: Invocation): AnyResult | MustWait {
  if (!call.session.mayWrite()) return MUST_WAIT;
  call.result.found = true;
  return call.expire(keyspace, key);
}

/** A session's `upsert`. It looks for the key in memory only. */
export const sessionUpsert: SessionOperation = {
  writes: true,
  apply: (keyspace, key, call) =>
    withKeyLocked(keyspace, key, call, keyspace.findLiveInMemory(key), write),
};

function write(keyspace: Keyspace, key: Encoded, call: Invocation, found: number): AnyResult {
  const { functions } = call.session;
  const value = functions.write
    ? functions.write(call.value, call.info(keyspace, found))
    : call.value;
  if (isAction(value)) return call.decline(value, 'write');
  const encoded = keyspace.values.encode(value, true);
  return encoded instanceof IncompleteValue
    ? putLater(keyspace, key, call, found, encoded)
    : put(keyspace, key, call, found, encoded);
}

/** Apart from `write`, where a closure would slow every call. */
function putLater(
  keyspace: Keyspace,
  key: Encoded,
  call: Invocation,
  found: number,
  value: IncompleteValue,
): AnyResult {
  return call.writeLater(keyspace, key, value, (own, encoded) =>
    put(keyspace, own, call, found, encoded),
  );
}

function put(
  keyspace: Keyspace,
  key: Encoded,
  call: Invocation,
  found: number,
  encoded: Encoded,
): AnyResult {
  const { tail } = keyspace.log;
  const address = call.set(keyspace, key, encoded, NO_EXPIRY);
  call.result.found = found >= 0;
  return call.wrote(keyspace, address, found >= 0 && address < tail ? 'inPlace' : 'created');
}

/** A session's `delete`. It looks for the key in memory only. */
export const sessionDelete: SessionOperation = {
  writes: true,
  apply: (keyspace, key, call) =>
    withKeyLocked(keyspace, key, call, keyspace.findLiveInMemory(key), erase),
};

function erase(keyspace: Keyspace, key: Encoded, call: Invocation, found: number): AnyResult {
  const returned = call.session.functions.remove?.(call.info(keyspace, found));
  if (isAction(returned)) return call.decline(returned, 'remove');
  call.result.found = found >= 0;
  return call.remove(keyspace, key, 'delete');
}
