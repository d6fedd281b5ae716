import { Encoded, sameKey } from '../codecs/encoded.js';
import { keyAt } from '../codecs/keys.js';
import { valueAt } from '../codecs/values.js';
import { hintedSize } from '../hash-index/hint.js';
import { Survey } from '../hash-index/survey.js';
import type { Page } from '../log/page.js';
import {
  expiryOf,
  flagsOf,
  followLink,
  NEVER,
  previousOf,
  sizeOf,
  TOMBSTONE,
} from '../log/record.js';
import { Queue } from '../runtime/queue.js';
import { overlap, type Steps } from '../runtime/steps.js';
import type { LogReader } from '../storage/log-reader.js';
import type { Keyspace, MoveListener } from './keyspace.js';

/** A live key with its value. Both may point into a page: use them before anything else runs. */
export interface Entry {
  readonly key: Encoded;
  readonly value: Encoded;
  expiresAt: number;
}

const CHAINS_AT_ONCE = 64;
const CHAIN_BYTES_AT_ONCE = 2 ** 20;
/** How many records are passed over before the event loop is offered a turn. */
const RECORDS_PER_STEP = 2048;
/** With more traversals open than this, none starts a survey, which bounds their memory. */
const MAX_SURVEYS = 4;

const newEntry = (): Entry => ({ key: new Encoded(), value: new Encoded(), expiresAt: NEVER });

/** The entry in a record, with no hash. It may point into the page, and so must be used at once. */
export function entryAt(space: Keyspace, page: Page, at: number, entry = newEntry()): Entry {
  const key = keyAt(page, at, entry.key);
  const value = valueAt(page, at, entry.value);
  const expiresAt = (entry.expiresAt = expiryOf(page, at));
  // A key codec is user code, and runs before the value is read.
  return space.keys.plain ? entry : { key: key.keep(), value: value.keep(), expiresAt };
}

/** Copies of the live entries in one hash chain. */
export function* entriesOfChain(space: Keyspace, device: LogReader, hash: number): Steps<Entry[]> {
  const { log, index } = space;
  for (;;) {
    const { begin } = log;
    // The chain is as of now. Judged by a later time, a key renewed meanwhile would seem expired.
    const now = space.clock.now();
    const seen: Encoded[] = [];
    const entries: Entry[] = [];
    let address = index.get(hash);
    for (
      let likelySize: number | undefined = hintedSize(index.hintOf(hash));
      address >= log.begin;
    ) {
      const page: Page | undefined =
        address >= log.head ? log.pages.at(address) : yield* device.record(address, likelySize);
      if (!page) break;
      const at = page.offsetOf(address);
      const key = space.keys.at(page, at).keep();
      if (!seen.some((newer) => sameKey(newer, key))) {
        seen.push(key);
        const expiresAt = expiryOf(page, at);
        if (!(flagsOf(page, at) & TOMBSTONE) && expiresAt > now)
          entries.push({ key, value: valueAt(page, at).keep(), expiresAt });
      }
      address = followLink(page, at);
      likelySize = undefined;
    }
    // If the begin address cut the walk short, what lay below has moved to the front: start over.
    if (address < begin || address >= log.begin) return entries;
  }
}

/** Reads the chains of the first few hashes in a queue, in parallel. */
export function* entriesOfChains(
  space: Keyspace,
  device: LogReader,
  hashes: Queue<number>,
): Steps<Entry[]> {
  const some: number[] = [];
  for (
    let bytes = 0;
    hashes.length > 0 && some.length < CHAINS_AT_ONCE && bytes < CHAIN_BYTES_AT_ONCE;
  ) {
    some.push(hashes.shift()!);
    bytes += hintedSize(space.index.hintOf(some.at(-1)!));
  }
  return (yield* overlap(some, (hash) => entriesOfChain(space, device, hash), false)).flat();
}

/**
 * Visits each live key once, reading the log in order and pinning none of it.
 *
 * A hash chain is visited when the scan reaches its first record. If a write or compaction moves
 * that to the tail before the scan gets there, the chain is owed a visit by its hash. It can be
 * owed only once, so an iterator left open holds at most one number per key.
 */
export class Traversal implements MoveListener {
  done = false;
  private cursor: number;
  private readonly end: number;
  private window: Page | undefined;
  private readonly owed = new Queue<number>();
  private readonly found = new Queue<Entry>();
  private budget = RECORDS_PER_STEP;
  /** Given out again and again. */
  private readonly entry = newEntry();
  /** Made a little at each step, so that a scan which stops early has paid little for it. */
  private heads: Survey | undefined;

  constructor(
    private readonly space: Keyspace,
    private readonly device: LogReader,
  ) {
    this.cursor = space.log.begin;
    this.end = space.log.tail;
    space.moveListeners.push(this);
  }

  moved(hash: number, from: number): void {
    if (from < this.cursor || from >= this.end) return;
    this.owed.push(hash);
    this.heads?.forget(from);
  }

  /** The next entry that needs no waiting for. If there is none, {@link refill} comes next. */
  next(): Entry | undefined {
    if (this.found.length > 0) return this.found.shift();
    const { space, heads } = this;
    const { log } = space;
    while (this.budget-- > 0 && this.owed.length < CHAINS_AT_ONCE) {
      const address = (this.cursor = Math.max(this.cursor, log.begin));
      if (address >= this.end) break;
      const page = address >= log.head ? log.pages.at(address) : this.window;
      if (!page || address >= page.end) break;
      const at = page.offsetOf(address);
      this.cursor += sizeOf(page, at);
      const isFirst = heads?.covers(address)
        ? heads.has(address)
        : space.index.get(space.keys.hashAt(page, at)) === address;
      if (!isFirst) continue;
      if (previousOf(page, at) >= log.begin) this.owed.push(space.keys.hashAt(page, at));
      else if (space.isLive(page, at)) return entryAt(space, page, at, this.entry);
    }
    return undefined;
  }

  *refill(): Steps {
    this.budget = RECORDS_PER_STEP;
    const { log } = this.space;
    const { cursor } = this;
    if (cursor < this.end) this.survey();
    if (this.owed.length > 0) {
      for (const entry of yield* entriesOfChains(this.space, this.device, this.owed)) {
        this.found.push(entry);
      }
    } else if (cursor >= this.end) {
      this.done = true;
    } else if (cursor < log.head && cursor >= (this.window?.end ?? 0)) {
      const window = yield* this.device.window(cursor, Math.min(this.end, log.head));
      if (typeof window === 'number') this.cursor = window;
      else this.window = window;
    }
  }

  close(): void {
    const { moveListeners } = this.space;
    const i = moveListeners.indexOf(this);
    if (i >= 0) moveListeners.splice(i, 1);
  }

  private survey(): void {
    const { index, moveListeners } = this.space;
    if (this.heads && this.cursor >= this.heads.until) this.heads = undefined;
    if (moveListeners.length <= MAX_SURVEYS) this.heads ??= new Survey(index, this.cursor);
    this.heads?.advance();
  }
}
