import { MUST_WAIT } from '../api/internals.js';
import { Action, isAction } from '../api/session.js';
import type { Encoded } from '../base/encoded.js';
import { isThenable, TidelogError } from '../base/errors.js';
import { expiryOf, NO_EXPIRY, valueTypeOf } from '../format/record.js';
import { IncompleteValue } from '../format/structured/blobs.js';
import { BYTES, valueAt } from '../format/values.js';
import { ABSENT, ON_DEVICE } from '../keyspace/finder.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import {
  type AnyInfo,
  type AnyResult,
  type Invocation,
  type SessionOperation,
  withKeyLocked,
} from './invocation.js';

/** A session's `rmw`: creates the key if it is absent, and otherwise modifies it. */
export const sessionRmw: SessionOperation = {
  writes: true,
  apply(keyspace, key, call, _b, mayBlock) {
    const found = keyspace.findLive(key, mayBlock);
    if (found === ON_DEVICE) return MUST_WAIT;
    return withKeyLocked(keyspace, key, call, found, found === ABSENT ? create : modify);
  },
};

function initialValue(call: Invocation, info: AnyInfo): unknown {
  const { functions } = call.session;
  return functions.initial ? functions.initial(call.input, info) : call.value;
}

function create(keyspace: Keyspace, key: Encoded, call: Invocation): AnyResult {
  const info = call.info(keyspace, ABSENT);
  const value = initialValue(call, info);
  return isAction(value)
    ? call.decline(value, 'initial')
    : store(keyspace, key, call, info, value, NO_EXPIRY);
}

function modify(keyspace: Keyspace, key: Encoded, call: Invocation, found: number): AnyResult {
  const { functions } = call.session;
  const { page, at } = keyspace.finder;
  const { input, result } = call;
  const info = call.info(keyspace, found);
  const expiresAt = expiryOf(page, at);
  result.found = true;
  if (
    functions.updateInPlace &&
    info.mutable &&
    keyspace.values.plain &&
    valueTypeOf(page, at) === BYTES
  ) {
    const done = modifyInPlace(keyspace, key, call, info);
    if (done) return done;
  }

  let value = functions.update
    ? functions.update(keyspace.values.decodeAt(page, at), input, info)
    : call.value;
  if (!isAction(value)) return store(keyspace, key, call, info, value, expiresAt);
  if (value === Action.Expire) return call.expire(keyspace, key);
  if (value !== Action.ExpireAndResume) return call.decline(value, 'update');

  result.expired = true;
  value = initialValue(call, info);
  if (!isAction(value)) return store(keyspace, key, call, info, value, expiresAt);
  result.found = false;
  return value === Action.Skip ? call.expire(keyspace, key) : call.decline(value, 'initial');
}

/** All user code runs before the write, so that a throw from any of it changes nothing. */
function store(
  keyspace: Keyspace,
  key: Encoded,
  call: Invocation,
  info: AnyInfo,
  value: unknown,
  expiresAt: number,
): AnyResult {
  const { functions } = call.session;
  const { values } = keyspace;
  const encoded = functions.output ? values.capture(value) : values.encode(value, true);
  let output = value;
  if (functions.output) {
    output = functions.output(value, call.input, info);
    if (isAction(output)) return call.decline(output, 'output', false);
  }
  return encoded instanceof IncompleteValue
    ? putLater(keyspace, key, call, encoded, expiresAt, output)
    : put(keyspace, key, call, encoded, expiresAt, output);
}

/** Apart from `store`, where a closure would slow every call. */
function putLater(
  keyspace: Keyspace,
  key: Encoded,
  call: Invocation,
  value: IncompleteValue,
  expiresAt: number,
  output: unknown,
): AnyResult {
  return call.writeLater(keyspace, key, value, (own, encoded) =>
    put(keyspace, own, call, encoded, expiresAt, output),
  );
}

function put(
  keyspace: Keyspace,
  key: Encoded,
  call: Invocation,
  encoded: Encoded,
  expiresAt: number,
  output: unknown,
): AnyResult {
  const { tail } = keyspace.log;
  const address = call.set(keyspace, key, encoded, expiresAt);
  call.result.output = output;
  return call.wrote(
    keyspace,
    address,
    !call.result.found ? 'created' : address < tail ? 'inPlace' : 'copied',
  );
}

/** `undefined` if the callback leaves it to `update`. Unless it succeeds, the old bytes return. */
function modifyInPlace(
  keyspace: Keyspace,
  key: Encoded,
  call: Invocation,
  info: AnyInfo,
): AnyResult | undefined {
  const { page, at } = keyspace.finder;
  const { session, input } = call;
  const { functions } = session;
  const value = valueAt(page, at);
  const bytes = page.bytes.subarray(value.offset, value.offset + value.length);
  const before = value.clone();
  let isChanged = false;
  try {
    const returned: unknown = session.exclusively(() =>
      functions.updateInPlace!(bytes, input, info),
    );
    if (isAction(returned)) return call.decline(returned, 'updateInPlace', false);
    if (isThenable(returned)) {
      const message =
        'updateInPlace must return true or false, not a promise. Make it synchronous.';
      throw new TidelogError('INVALID_VALUE', message);
    }
    if (!returned) return undefined;
    const output = functions.output
      ? session.exclusively(() => functions.output!(bytes.slice(), input, info))
      : bytes.slice();
    if (isAction(output)) return call.decline(output, 'output', false);
    call.result.output = output;
    isChanged = true;
  } finally {
    if (!isChanged) bytes.set(before.bytes.subarray(before.offset, before.offset + before.length));
  }
  keyspace.mutations.finishInPlace(call.refresh(keyspace, key), page, at);
  return call.wrote(keyspace, info.address, 'inPlace');
}
