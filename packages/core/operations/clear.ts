import type { Keyspace } from './keyspace.js';

/**
 * Drops every record below an address by moving the begin address, which the next commit mark
 * makes durable. `type` is how `changes$` reports it.
 */
export function dropBelow(space: Keyspace, address: number, type: 'clear' | 'trim'): void {
  const { log, index } = space;
  if (address > log.begin) {
    log.begin = index.floor = address;
    if (address === log.tail) index.clear();
    space.trims++;
    log.touch();
  } else if (type === 'trim') {
    return;
  }
  space.changes.publish({ type });
}
