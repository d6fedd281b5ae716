// The log's addresses as users give and move them.

import type { ActorSystem } from '../actors/actor-system.js';
import { TidelogError } from '../base/errors.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { HybridLog } from '../log/hybrid-log.js';

/** A user's address, rounded up. Throws unless it is from 0 to the tail. */
export function checkAddress(log: HybridLog, address: unknown): number {
  if (typeof address === 'number' && address >= 0 && address <= log.tail) return Math.ceil(address);
  const message = `An address must be a number from 0 to log.tailAddress, which is now ${log.tail}.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

/** Drops the records below an address, live or not, and has the actors free their memory. */
export function dropBelow(
  { keyspace, actors }: { readonly keyspace: Keyspace; readonly actors: ActorSystem },
  address: number,
  type: 'clear' | 'trim',
): void {
  keyspace.mutations.truncate(address, type);
  actors.enqueue({ type: 'freeze', until: address });
  actors.enqueue({ type: 'evict', until: address });
}
