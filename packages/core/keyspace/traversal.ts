// Iteration gives each live key once, while writes and compaction go on:
//
// 1. Scan the log from the begin address to where the tail was at the start.
// 2. Skip each record that is not the head of its hash chain.
// 3. If a chain head has nothing behind it, give it. Otherwise defer its hash, and later walk the
//    whole chain, giving the newest record of each key in it.
// 4. If a write or compaction replaces a chain head that the scan has yet to reach, defer that hash
//    too, as the scan will now skip the old head and end before the new one.
//
// A hash is deferred at most once, so an iterator left open holds at most one number per key.

import { type Encoded, sameKey } from '../base/encoded.js';
import type { Page } from '../format/page.js';
import { expiryOf, flagsOf, NO_ADDRESS, previousOf, sizeOf, TOMBSTONE } from '../format/record.js';
import { valueAt } from '../format/values.js';
import { ChainHeadBitmap } from '../hash-index/chain-head-bitmap.js';
import { hintedSize } from '../hash-index/hint.js';
import { inParallel, type IoTask } from '../runtime/io-task.js';
import { Queue } from '../runtime/queue.js';
import type { LogReader } from '../storage/log-reader.js';
import { type Entry, entryAt, newEntry } from './entries.js';
import type { Keyspace } from './keyspace.js';
import type { Mutation, MutationListener } from './mutations.js';

const CHAINS_AT_ONCE = 64;
const CHAIN_BYTES_AT_ONCE = 2 ** 20;
/** How many records are passed over before the event loop is offered a turn. */
const RECORDS_PER_STEP = 2048;
/** With more traversals open than this, none starts a bitmap, which bounds their memory. */
const MAX_BITMAPS = 4;

/** Copies of the live entries in one hash chain. */
function* entriesOfChain(keyspace: Keyspace, logReader: LogReader, hash: number): IoTask<Entry[]> {
  const { log, index, keys, clock } = keyspace;
  for (;;) {
    const { begin } = log;
    // The chain is as of now. Judged by a later time, a key renewed meanwhile would seem expired.
    const now = clock.now();
    const seen: Encoded[] = [];
    const entries: Entry[] = [];
    const collect = (page: Page, at: number): false => {
      const key = keys.at(page, at).clone();
      if (seen.some((newer) => sameKey(newer, key))) return false;
      seen.push(key);
      const expiresAt = expiryOf(page, at);
      if (!(flagsOf(page, at) & TOMBSTONE) && expiresAt > now) {
        entries.push({ key, value: valueAt(page, at).clone(), expiresAt });
      }
      return false;
    };
    const likelySize = hintedSize(index.hintOf(hash));
    const end = yield* logReader.walkChain(index.get(hash), begin, likelySize, collect, {
      isWholeChain: true,
    });
    // If the begin address cut the walk short, the rest has been copied to the tail: start again.
    if (end < begin || end >= log.begin) return entries;
  }
}

/** Reads the chains of the first few hashes in a queue, in parallel. */
export function* entriesOfChains(
  keyspace: Keyspace,
  logReader: LogReader,
  hashes: Queue<number>,
): IoTask<Entry[]> {
  const some: number[] = [];
  for (
    let bytes = 0;
    hashes.length > 0 && some.length < CHAINS_AT_ONCE && bytes < CHAIN_BYTES_AT_ONCE;
  ) {
    some.push(hashes.shift()!);
    bytes += hintedSize(keyspace.index.hintOf(some.at(-1)!));
  }
  return (yield* inParallel(
    some,
    (hash) => entriesOfChain(keyspace, logReader, hash),
    false,
  )).flat();
}

/** Visits each live key once, reading the log in order and pinning none of it. */
export class Traversal implements MutationListener {
  done = false;
  private cursor: number;
  private readonly end: number;
  private window: Page | undefined;
  /** The hashes of the chains that are to be visited by lookup. */
  private readonly deferred = new Queue<number>();
  private readonly found = new Queue<Entry>();
  private budget = RECORDS_PER_STEP;
  /** Reused for each result. */
  private readonly entry = newEntry();
  /** Filled a little at each step, so that a scan which stops early has paid little for it. */
  private heads: ChainHeadBitmap | undefined;
  private stopListening: (() => void) | undefined;

  constructor(
    private readonly keyspace: Keyspace,
    private readonly logReader: LogReader,
  ) {
    this.cursor = keyspace.log.begin;
    this.end = keyspace.log.tail;
    this.stopListening = keyspace.mutations.listen(this);
    keyspace.traversals++;
  }

  onMutation({ key, address, oldChainHead, isInPlace }: Mutation): void {
    if (isInPlace || address === NO_ADDRESS) return;
    if (oldChainHead < this.cursor || oldChainHead >= this.end) return;
    this.deferred.push(key.hash);
    this.heads?.forget(oldChainHead);
  }

  /** The next entry that needs no waiting for. If there is none, {@link refill} comes next. */
  next(): Entry | undefined {
    if (this.found.length > 0) return this.found.shift();
    const { keyspace, heads } = this;
    const { log } = keyspace;
    while (this.budget-- > 0 && this.deferred.length < CHAINS_AT_ONCE) {
      const address = (this.cursor = Math.max(this.cursor, log.begin));
      if (address >= this.end) break;
      const page = address >= log.head ? log.pages.at(address) : this.window;
      if (!page || address >= page.end) break;
      const at = page.offsetOf(address);
      this.cursor += sizeOf(page, at);
      const isChainHead = heads?.covers(address)
        ? heads.has(address)
        : keyspace.index.get(keyspace.keys.hashAt(page, at)) === address;
      if (!isChainHead) continue;
      if (previousOf(page, at) >= log.begin) this.deferred.push(keyspace.keys.hashAt(page, at));
      else if (keyspace.isLive(page, at)) return entryAt(keyspace, page, at, this.entry);
    }
    return undefined;
  }

  *refill(): IoTask {
    this.budget = RECORDS_PER_STEP;
    const { log } = this.keyspace;
    const { cursor } = this;
    if (cursor < this.end) this.advanceBitmap();
    if (this.deferred.length > 0) {
      for (const entry of yield* entriesOfChains(this.keyspace, this.logReader, this.deferred)) {
        this.found.push(entry);
      }
    } else if (cursor >= this.end) {
      this.done = true;
    } else if (cursor < log.head && cursor >= (this.window?.end ?? 0)) {
      const window = yield* this.logReader.window(cursor, Math.min(this.end, log.head));
      if (typeof window === 'number') this.cursor = window;
      else this.window = window;
    }
  }

  close(): void {
    if (!this.stopListening) return;
    this.stopListening();
    this.stopListening = undefined;
    this.keyspace.traversals--;
  }

  private advanceBitmap(): void {
    const { index, traversals } = this.keyspace;
    if (this.heads && this.cursor >= this.heads.until) this.heads = undefined;
    if (traversals <= MAX_BITMAPS) this.heads ??= new ChainHeadBitmap(index, this.cursor);
    this.heads?.advance();
  }
}
