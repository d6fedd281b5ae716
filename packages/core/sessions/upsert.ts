import type { Encoded } from '../codecs/encoded.js';
import { NEVER } from '../log/record.js';
import type { Keyspace } from '../operations/keyspace.js';
import { isAction } from './action.js';
import { type AnyResult, holding, type Invocation, type SessionOperation } from './invocation.js';

/** A session's `upsert`. It looks for the key in memory only. */
export const upsert: SessionOperation = {
  writes: true,
  apply: (space, key, call) => holding(space, key, call, space.findLiveInMemory(key), write),
};

function write(space: Keyspace, key: Encoded, call: Invocation, found: number): AnyResult {
  const { functions } = call.session;
  const value = functions.write ? functions.write(call.value, call.info(space, found)) : call.value;
  if (isAction(value)) return call.decline(value, 'write');
  const encoded = space.values.encode(value);
  const { tail } = space.log;
  const address = call.set(space, key, encoded, NEVER);
  call.result.found = found >= 0;
  return call.wrote(space, address, found >= 0 && address < tail ? 'inPlace' : 'created');
}
