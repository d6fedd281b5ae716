import type { Encoded } from '../codecs/encoded.js';
import { BYTES, valueAt } from '../codecs/values.js';
import { expiryOf, flagsOf, MOVED, NEVER, noteChange, valueTypeOf } from '../log/record.js';
import { ABSENT, ON_DEVICE } from '../operations/finder.js';
import type { Keyspace } from '../operations/keyspace.js';
import { MUST_WAIT } from '../operations/operation.js';
import { Action, isAction } from './action.js';
import {
  type AnyInfo,
  type AnyResult,
  holding,
  type Invocation,
  type SessionOperation,
} from './invocation.js';

/** A session's `rmw`: creates the key if it is absent, and otherwise modifies it. */
export const rmw: SessionOperation = {
  writes: true,
  apply(space, key, call, _b, mayBlock) {
    const found = space.findLive(key, mayBlock);
    if (found === ON_DEVICE) return MUST_WAIT;
    return holding(space, key, call, found, found === ABSENT ? create : modify);
  },
};

function initialValue(call: Invocation, info: AnyInfo): unknown {
  const { functions } = call.session;
  return functions.initial ? functions.initial(call.input, info) : call.value;
}

function create(space: Keyspace, key: Encoded, call: Invocation): AnyResult {
  const info = call.info(space, ABSENT);
  const value = initialValue(call, info);
  return isAction(value)
    ? call.decline(value, 'initial')
    : store(space, key, call, info, value, NEVER);
}

function modify(space: Keyspace, key: Encoded, call: Invocation, found: number): AnyResult {
  const { functions } = call.session;
  const { page, at } = space.finder;
  const { input, result } = call;
  const info = call.info(space, found);
  const expiresAt = expiryOf(page, at);
  result.found = true;
  if (
    functions.updateInPlace &&
    info.mutable &&
    space.values.plain &&
    valueTypeOf(page, at) === BYTES
  ) {
    const done = modifyInPlace(space, key, call, info);
    if (done) return done;
  }

  let value = functions.update
    ? functions.update(space.values.decodeAt(page, at), input, info)
    : call.value;
  if (!isAction(value)) return store(space, key, call, info, value, expiresAt);
  if (value === Action.Expire) return call.expire(space, key);
  if (value !== Action.ExpireAndResume) return call.decline(value, 'update');

  result.expired = true;
  value = initialValue(call, info);
  if (!isAction(value)) return store(space, key, call, info, value, expiresAt);
  result.found = false;
  return value === Action.Skip ? call.expire(space, key) : call.decline(value, 'initial');
}

/** All user code runs before the write, so that a throw from any of it changes nothing. */
function store(
  space: Keyspace,
  key: Encoded,
  call: Invocation,
  info: AnyInfo,
  value: unknown,
  expiresAt: number,
): AnyResult {
  const { functions } = call.session;
  let encoded = space.values.encode(value);
  let output = value;
  if (functions.output) {
    encoded = encoded.keep();
    output = functions.output(value, call.input, info);
    if (isAction(output)) return call.decline(output, 'output', false);
  }
  const { tail } = space.log;
  const address = call.set(space, key, encoded, expiresAt);
  call.result.output = output;
  return call.wrote(
    space,
    address,
    !call.result.found ? 'created' : address < tail ? 'inPlace' : 'copied',
  );
}

/** `undefined` if the callback leaves it to `update`. Unless it succeeds, the old bytes return. */
function modifyInPlace(
  space: Keyspace,
  key: Encoded,
  call: Invocation,
  info: AnyInfo,
): AnyResult | undefined {
  const { page, at } = space.finder;
  const { session, input } = call;
  const { functions } = session;
  const value = valueAt(page, at);
  const bytes = page.bytes.subarray(value.offset, value.offset + value.length);
  const before = value.keep();
  let isChanged = false;
  try {
    const returned: unknown = session.exclusively(() =>
      functions.updateInPlace!(bytes, input, info),
    );
    if (isAction(returned)) return call.decline(returned, 'updateInPlace', false);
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
  noteChange(page, at, flagsOf(page, at) & ~MOVED);
  if (space.changes.observed)
    space.changes.set(call.refresh(space, key), value, expiryOf(page, at));
  return call.wrote(space, info.address, 'inPlace');
}
