import type { Encoded } from '../codecs/encoded.js';
import type { Keyspace } from '../operations/keyspace.js';
import { isAction } from './action.js';
import { type AnyResult, holding, type Invocation, type SessionOperation } from './invocation.js';

/** A session's `delete`. It looks for the key in memory only. */
export const remove: SessionOperation = {
  writes: true,
  apply: (space, key, call) => holding(space, key, call, space.findLiveInMemory(key), erase),
};

function erase(space: Keyspace, key: Encoded, call: Invocation, found: number): AnyResult {
  const returned = call.session.functions.remove?.(call.info(space, found));
  if (isAction(returned)) return call.decline(returned, 'remove');
  call.result.found = found >= 0;
  return call.remove(space, key, 'delete');
}
