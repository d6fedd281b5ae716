import { TidelogError } from '../base/errors.js';
import type { Catalog } from '../storage/catalog.js';

/** A reader's place in a store's committed changes. */
export interface FeedPosition {
  /** The next record to read. */
  address: number;
  /** While `address` is below this, it is listing the live keys. */
  listEnd: number;
  /** How much of the log its answers so far rest on. */
  seen: number;
  /** The store's count of trims, as of those answers. */
  trims: number;
}

const CURSOR = /^1\.([0-9a-f-]{36})((?:\.[0-9a-z]{1,11}){4})$/;

/** A position as text. The leading 1 is the version of this form. */
export function toCursor({ address, listEnd, seen, trims }: FeedPosition, history: string): string {
  return ['1', history, ...[address, listEnd, seen, trims].map((n) => n.toString(36))].join('.');
}

/** The error for a feed that cannot go on from its position. */
export function trimmed(reason: string): TidelogError {
  const advice = "Empty your copy and start again with from: 'start'.";
  return new TidelogError('CURSOR_TRIMMED', `The feed cannot go on: ${reason}. ${advice}`);
}

/** The position that a user's cursor names. Throws if this store cannot use it. */
export function fromCursor(cursor: unknown, { manifest, commit }: Catalog): FeedPosition {
  const [, history, numbers] = (typeof cursor === 'string' && CURSOR.exec(cursor)) || [];
  if (!numbers) {
    const message = "from must be 'start', 'now', or a cursor just as a feed gave it.";
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const fields = numbers
    .slice(1)
    .split('.')
    .map((digits) => parseInt(digits, 36));
  const [address, listEnd, seen, trims] = fields as [number, number, number, number];
  const shared =
    history === manifest.history ? commit : manifest.forks.find((fork) => fork.history === history);
  if (!shared || Math.max(address, listEnd, seen) > shared.until) {
    throw trimmed('its cursor is from another store, or from changes that were rolled back');
  }
  return { address, listEnd, seen, trims };
}
