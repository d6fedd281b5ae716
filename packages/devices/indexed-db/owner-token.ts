// A Web Lock can be stolen, and Safari releases the lock of a page that it later resumes. So the
// database itself records its owner:
//
// 1. A new owner replaces the token with one of the next epoch, and revokes the old epoch by
//    storing a key for it.
// 2. Every transaction reads the token, and its result is rejected if the token has changed.
// 3. A write must reach the browser without waiting for that read, because its page may be closing.
//    So it also adds and deletes the revocation key of its own epoch. If the key exists the add
//    fails, and the browser aborts the whole transaction.
//
// These keys are in `blocks`, where they match no file. A release without tokens ignores them.

import { host, type ObjectStore } from '../web/host.js';

const TOKEN_KEY = '_owner';
const REVOKED = '_revoked';
/** A page would have to stay suspended during this many opens to outlast its revocation. */
const REVOCATIONS_KEPT = 10_000;

/** Identifies one owner of a database. */
export interface OwnerToken {
  readonly epoch: number;
  /** Tells apart equal epochs of a database that was deleted and created again. */
  readonly id: string;
}

/** Reads the token, and calls back while the transaction is still active. */
export function readToken(
  blocks: ObjectStore,
  onRead: (token: OwnerToken | undefined) => void,
): void {
  const request = blocks.get(TOKEN_KEY);
  request.onsuccess = () => onRead(request.result as OwnerToken | undefined);
}

/** Stores the token that follows `previous`, and revokes that one. */
export function replaceToken(
  blocks: ObjectStore,
  previous: OwnerToken | undefined,
  id: string,
): OwnerToken {
  const token = { epoch: (previous?.epoch ?? 0) + 1, id };
  blocks.put(token, TOKEN_KEY);
  if (previous) {
    blocks.put(true, [REVOKED, previous.epoch]);
    const expired = previous.epoch - REVOCATIONS_KEPT;
    if (expired > 0) blocks.delete(host.IDBKeyRange.bound([REVOKED, 0], [REVOKED, expired]));
  }
  return token;
}

/** Makes the transaction abort if the token has been revoked, with no callback needed. */
export function abortIfRevoked(blocks: ObjectStore, { epoch }: OwnerToken): void {
  blocks.add(true, [REVOKED, epoch]);
  blocks.delete([REVOKED, epoch]);
}
