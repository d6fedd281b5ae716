import type { Settings } from './options.js';
import type { Bytes } from './resp/bytes.js';
import { Refusal } from './resp/replies.js';

/** The limits on the names that a client has the server remember. */
export type NameLimits = Pick<Settings, 'maxSubscriptions' | 'maxRequestSize'>;

/** Refuses new names, such as channels or watched keys, if with those held they would pass a limit. */
export function checkRoomForNames(
  what: string,
  held: { readonly size: number; readonly bytes: number },
  names: readonly Bytes[],
  limits: NameLimits,
): void {
  const added = [...new Set(names)];
  if (held.size + added.length > limits.maxSubscriptions) {
    throw new Refusal(`ERR ${what} exceed maxSubscriptions`);
  }
  if (added.reduce((sum, name) => sum + name.length, held.bytes) > limits.maxRequestSize) {
    throw new Refusal(`ERR ${what} exceed maxRequestSize`);
  }
}
