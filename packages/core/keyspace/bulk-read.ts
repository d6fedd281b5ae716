// `getMany` gives its keys as they were at one moment, and holds none of them while it waits:
//
// 1. Look every key up in memory, in stages, with no user code running (staged-keys.ts).
// 2. For a key whose chain leaves memory, note where. Flushed records never change, so that address
//    decides what the key held at this moment, whatever is written later.
// 3. Keep the log's files, and read those addresses in order, a window at a time.

import type { Span } from '../base/address.js';
import type { Encoded } from '../base/encoded.js';
import { MiB } from '../base/limits.js';
import type { Page } from '../format/page.js';
import { expiryOf, flagsOf, hasKey, TOMBSTONE } from '../format/record.js';
import { valueAt } from '../format/values.js';
import { PREFETCH_WIDTH } from '../log/record-prefetcher.js';
import { inParallel, type IoTask, PAUSE } from '../runtime/io-task.js';
import type { LogReader, ReadRequest } from '../storage/log-reader.js';
import type { RecordCache } from '../storage/read-cache.js';
import { groupReads, type ReadGroup } from '../storage/read-groups.js';
import { ON_DEVICE } from './finder.js';
import type { Keyspace } from './keyspace.js';
import { prefetchKeys, stageKeys } from './staged-keys.js';

/** The most that is being read at once. */
const MAX_BYTES_IN_FLIGHT = 4 * MiB;
const MAX_GROUPS_IN_FLIGHT = 128;

interface ColdKey extends ReadRequest {
  /** Its place among the results. */
  readonly place: number;
}

/** What a bulk read works with. */
export interface BulkReadDeps {
  readonly keyspace: Keyspace;
  readonly logReader: LogReader;
  readonly cache: RecordCache | undefined;
}

/** One call of `getMany`, from the moment at which it applies. */
export class BulkRead implements Span {
  /** The log at that moment. */
  readonly from: number;
  readonly until: number;
  /** The keys that turned out on the device to have expired. */
  readonly expired: Encoded[] = [];

  private readonly results: unknown[] = [];
  private readonly cold: ColdKey[] = [];
  private time = 0;

  constructor(private readonly deps: BulkReadDeps) {
    this.from = deps.keyspace.log.begin;
    this.until = deps.keyspace.log.tail;
  }

  /** Whether {@link readCold} has to run before {@link values}. */
  get needsDevice(): boolean {
    return this.cold.length > 0;
  }

  /** Looks up keys as `Keys.prepare` gave them. */
  findPrepared(prepared: readonly unknown[]): this {
    for (let from = 0; from < prepared.length; from += PREFETCH_WIDTH) {
      const keys = stageKeys(this.deps.keyspace, prepared, from);
      const count = Math.min(PREFETCH_WIDTH, prepared.length - from);
      for (let i = 0; i < count; i++) this.find(keys[i]!);
    }
    return this;
  }

  /** Looks up keys that are encoded already. */
  findEncoded(keys: readonly Encoded[]): this {
    keys.forEach((key, i) => {
      if (i % PREFETCH_WIDTH === 0) prefetchKeys(this.deps.keyspace, keys, i, (each) => each);
      this.find(key);
    });
    return this;
  }

  /** Reads the keys that are on the device. The caller pins this span of the log meanwhile. */
  *readCold(): IoTask {
    const { canBlock } = this.deps.logReader;
    const groups = groupReads(this.cold, canBlock);
    for (let i = 0; i < groups.length;) {
      if (i > 0) yield PAUSE;
      const some = [];
      for (let bytes = 0; i < groups.length && some.length < MAX_GROUPS_IN_FLIGHT; i++) {
        if (bytes >= MAX_BYTES_IN_FLIGHT) break;
        some.push(groups[i]!);
        bytes += groups[i]!.until - groups[i]!.from;
      }
      yield* inParallel(some, (group) => this.readGroup(group), canBlock);
    }
  }

  /** The values, in the order of the keys. A codec runs only now, as it is user code. */
  values(): unknown[] {
    const { values } = this.deps.keyspace;
    if (!values.hasCodec) return this.results;
    return this.results.map((value) => value && values.decode(value as Encoded));
  }

  private find(key: Encoded): void {
    const { keyspace } = this.deps;
    const { finder } = keyspace;
    const found = keyspace.findLive(key, false, true);
    if (found === ON_DEVICE) {
      if (this.cold.length === 0) this.time = keyspace.clock.now();
      const likelySize = finder.likelySize(key);
      const place = this.results.length;
      this.cold.push({ key: key.clone(), from: finder.firstOnDevice, likelySize, place });
    }
    this.results.push(found < 0 ? undefined : this.take(finder.page, finder.at));
  }

  private take(page: Page, at: number): unknown {
    const { values } = this.deps.keyspace;
    return values.hasCodec ? valueAt(page, at).clone() : values.decodeAt(page, at);
  }

  private *readGroup(group: ReadGroup<ColdKey>): IoTask {
    const { logReader } = this.deps;
    const window = group.requests.length > 1 ? yield* logReader.span(group) : undefined;
    const how = { window, isPinned: true };
    for (const cold of group.requests) {
      const isOwn = (page: Page, at: number): boolean => this.takeIfOwn(cold, page, at);
      yield* logReader.walkChain(cold.from, this.from, cold.likelySize, isOwn, how);
    }
  }

  private takeIfOwn({ key, from, place }: ColdKey, page: Page, at: number): boolean {
    if (!hasKey(page, at, key)) return false;
    if (page.start + at === from) this.deps.cache?.add(key.hash, from, page, at);
    if (flagsOf(page, at) & TOMBSTONE) return true;
    if (expiryOf(page, at) <= this.time) {
      this.expired.push(key);
    } else {
      this.results[place] = this.take(page, at);
      this.deps.keyspace.noteUse(key);
    }
    return true;
  }
}
