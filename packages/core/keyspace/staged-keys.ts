// A lookup waits for memory three times in a row: for the key, its slot in the index, and its
// record. Bulk calls take their keys 64 at a time, and do each stage for all of them before the next:
//
// 1. Touch every key string.
// 2. Encode and hash every key.
// 3. Touch every slot in the index.
// 4. Find the addresses, and touch every record.
//
// Each stage is a short loop of independent loads, so the processor overlaps the misses. The
// ordinary lookups that follow find everything in its cache.

import { copyBytes, keepAlive } from '../base/bytes.js';
import { Encoded, encodedFrom } from '../base/encoded.js';
import { noteRecord, PREFETCH_WIDTH, touchRecords } from '../log/record-prefetcher.js';
import type { Keyspace } from './keyspace.js';

type Tables = Pick<Keyspace, 'log' | 'index'>;

/** A longer key is copied to new memory. */
const STAGED_KEY_BYTES = 64;

// Shared by all stores, as no user code runs while they are in use.
const hashes = new Int32Array(PREFETCH_WIDTH);
const keyBytes = encodedFrom(new Uint8Array(PREFETCH_WIDTH * STAGED_KEY_BYTES), 0);
const slots = Array.from({ length: PREFETCH_WIDTH }, (_, i) =>
  new Encoded().point(keyBytes, i * STAGED_KEY_BYTES, 0, 0),
);
const staged = [...slots];

/**
 * All four stages, for the next 64 of some prepared keys. Gives them encoded, in scratch space
 * that is good until user code runs.
 */
export function stageKeys(
  keyspace: Tables & Pick<Keyspace, 'keys'>,
  prepared: readonly unknown[],
  from: number,
): readonly Encoded[] {
  const count = Math.min(PREFETCH_WIDTH, prepared.length - from);
  let seen = 0;
  for (let i = 0; i < count; i++) {
    const key = prepared[from + i];
    if (typeof key === 'string') seen ^= key.length;
  }
  keepAlive(seen);
  for (let i = 0; i < count; i++) {
    const key = keyspace.keys.load(prepared[from + i]);
    staged[i] = key.length > STAGED_KEY_BYTES ? key.clone() : copyInto(slots[i]!, key);
    hashes[i] = key.hash;
  }
  prefetchHashes(keyspace, count);
  return staged;
}

/** The last two stages, for the next 64 of some items that have encoded keys. */
export function prefetchKeys<T>(
  tables: Tables,
  items: readonly T[],
  from: number,
  keyOf: (item: T) => Encoded,
): void {
  const count = Math.min(PREFETCH_WIDTH, items.length - from);
  if (count < 2) return;
  for (let i = 0; i < count; i++) hashes[i] = keyOf(items[from + i]!).hash;
  prefetchHashes(tables, count);
}

function prefetchHashes({ log, index }: Tables, count: number): void {
  index.prefetch(hashes, count);
  for (let i = 0; i < count; i++) {
    const address = index.get(hashes[i]!);
    if (address >= log.head) noteRecord(log, address, Infinity);
  }
  touchRecords();
}

function copyInto(slot: Encoded, key: Encoded): Encoded {
  copyBytes(key, key.offset, slot, slot.offset, key.length);
  slot.length = key.length;
  slot.type = key.type;
  slot.hash = key.hash;
  return slot;
}
