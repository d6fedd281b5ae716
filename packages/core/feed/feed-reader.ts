import type { ActorSystem } from '../actors/actor-system.js';
import type { Change } from '../api/events.js';
import type { FeedSource } from '../api/internals.js';
import { KiB } from '../base/limits.js';
import type { Page } from '../format/page.js';
import { flagsOf, MARK, MOVED, NO_EXPIRY, sizeOf } from '../format/record.js';
import { setChange } from '../keyspace/change-stream.js';
import { decodeRecord, type RecordDecoders } from '../keyspace/entries.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { LongCallRunner, OperationRunner } from '../keyspace/operation.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { runAsync } from '../runtime/io-task.js';
import type { Files } from '../storage/files.js';
import type { LogReader } from '../storage/log-reader.js';
import { skipUnchanged } from '../storage/notes.js';
import type { StoredLog } from '../storage/stored-log.js';
import { type FeedPosition, fromCursor, toCursor, trimmed } from './cursor.js';
import { newestAtCommit } from './listing.js';

type Changes = Change<unknown, unknown>[];

const BATCH_BYTES = 128 * KiB;

/** What a feed works with. */
export interface FeedDeps extends StoredLog {
  readonly log: HybridLog;
  readonly logReader: LogReader;
  readonly keyspace: Keyspace;
  readonly files: Files;
  readonly actors: Pick<ActorSystem, 'enqueue'>;
  readonly dispatcher: OperationRunner;
  readonly calls: LongCallRunner;
  readonly commits: { commitApplied(): Promise<void> };
  /** The open feeds. */
  readonly feeds: Set<{ readonly address: number }>;
}

/** Reads a store's committed changes, a batch at a time. It holds a position and pins nothing. */
export class FeedReader implements FeedSource<unknown, unknown> {
  private position: FeedPosition = { address: 0, listEnd: 0, seen: 0, trims: 0 };

  /** Whether its reader is known to hold no keys, and so needs no `clear`. */
  private isBlank = false;

  private isClosed = false;

  private constructor(
    private readonly deps: FeedDeps,
    private readonly decoders: RecordDecoders,
  ) {}

  static async open(
    deps: FeedDeps,
    from: unknown,
    decoders: RecordDecoders = deps.keyspace,
  ): Promise<FeedReader> {
    const reader = new FeedReader(deps, decoders);
    deps.feeds.add(reader);
    try {
      if (from === 'now') await reader.moveToTail();
      await deps.calls.run(() => reader.start(from));
      return reader;
    } catch (error) {
      reader.close();
      throw error;
    }
  }

  get address(): number {
    return this.position.address;
  }

  get cursor(): string {
    return toCursor(this.position, this.deps.catalog.manifest.history);
  }

  get committed(): number {
    return this.deps.catalog.commit.until;
  }

  get isListing(): boolean {
    return this.position.address < this.position.listEnd;
  }

  get failure(): Error | undefined {
    const { files } = this.deps;
    return files.isPermanent ? files.failure : undefined;
  }

  read(): Promise<Changes> {
    return this.deps.calls.run(async () => {
      const changes = await this.advance();
      if (!this.isListing) this.deps.keyspace.mutations.listingFeeds.delete(this);
      await this.deps.calls.yieldIfDue();
      return changes;
    });
  }

  close(): void {
    this.isClosed = true;
    this.deps.feeds.delete(this);
    this.deps.keyspace.mutations.listingFeeds.delete(this);
  }

  /** Runs in order with the writes, and freezes the log so that no later write lands in place below it. */
  private moveToTail(): Promise<void> {
    const { dispatcher, actors, log, keyspace } = this.deps;
    const apply = (): void => {
      const until = log.tail;
      this.position = {
        address: until,
        listEnd: until,
        seen: until,
        trims: keyspace.mutations.trims,
      };
      actors.enqueue({ type: 'freeze', until });
    };
    return dispatcher.runJobAsync({ writes: false, keys: [], isBarrier: true, apply });
  }

  private async start(from: unknown): Promise<void> {
    const { deps } = this;
    if (from === 'now') return this.keepChains();
    if (from === 'start') {
      this.isBlank = true;
      return this.beginListing();
    }
    const { address } = (this.position = fromCursor(from, deps.catalog));
    if (this.isListing) await this.keepChains();
    const boundary = await runAsync(deps.logReader.boundaryAt(address));
    // Check the begin address after the wait: below it, record boundaries are unknown.
    if (boundary !== address && address > deps.log.begin) {
      throw trimmed('its cursor does not fit this store');
    }
  }

  /** Keeps superseded records in their chains from now on, so a listing can find the committed ones. */
  private async keepChains(): Promise<void> {
    const { keyspace } = this.deps;
    // A read that is under way may outlive `close`.
    if (!this.isClosed) keyspace.mutations.listingFeeds.add(this);
    await this.deps.commits.commitApplied();
  }

  private async beginListing(): Promise<void> {
    await this.keepChains();
    const { until, state } = this.deps.catalog.commit;
    this.position = { address: state.begin, listEnd: until, seen: until, trims: state.trims };
  }

  private async advance(): Promise<Changes> {
    const { keyspace, log, catalog, logReader, files } = this.deps;
    if (files.isInDoubt) throw files.failure!;
    const { position, isListing } = this;
    const { until, state } = catalog.commit;
    // A listing uses the index, which follows the begin address at once and not at the next commit.
    const isOvertaken = (): boolean => isListing && position.address < log.begin;
    if (position.trims !== state.trims || isOvertaken()) {
      await this.beginListing();
      const wasBlank = this.isBlank;
      this.isBlank = true;
      return wasBlank ? [] : [{ type: 'clear' }];
    }
    if (position.address < state.begin) position.address = skipUnchanged(state, position.address);
    if (position.address < state.begin)
      throw trimmed('compaction has removed changes that it had yet to read');
    const limit = isListing ? position.listEnd : until;
    const page = position.address < limit ? await this.load(position.address, limit) : undefined;
    if (!page) return [];

    let offsets: number[] = [];
    let end = position.address;
    const stop = Math.min(page.end, limit, end + BATCH_BYTES);
    for (; end < stop; end += sizeOf(page, page.offsetOf(end))) {
      const at = page.offsetOf(end);
      const flags = flagsOf(page, at);
      // To a listing a moved record is its key's value. Afterwards it is no change.
      if (!(flags & MARK) && (isListing ? keyspace.isLive(page, at) : !(flags & MOVED)))
        offsets.push(at);
    }
    if (isListing) {
      const { committed } = this;
      offsets = await runAsync(newestAtCommit(keyspace, logReader, page, offsets, committed));
      if (isOvertaken()) return [];
      position.seen = committed;
    }
    const changes = offsets.map((at): Changes[number] => {
      const {
        key,
        value,
        tombstone,
        expiresAt = NO_EXPIRY,
      } = decodeRecord(this.decoders, page, at);
      return tombstone ? { type: 'delete', key } : setChange(key, value, expiresAt);
    });
    position.address = end;
    if (changes.length > 0) this.isBlank = false;
    return changes;
  }

  /** Committed records stay on the device until a commit moves the begin address past them. */
  private async load(from: number, limit: number): Promise<Page | undefined> {
    const { log, files, records, catalog, logReader } = this.deps;
    if (from >= log.head) return Object.assign(log.pages.at(from), { isShared: true });
    if (files.device.discards) return void (await this.deps.commits.commitApplied());
    const isGone = (): boolean => from < catalog.commit.state.begin;
    const page = await runAsync(records.window(from, limit, BATCH_BYTES)).catch(
      (error: unknown) => {
        if (!isGone()) throw error;
      },
    );
    if (!page || isGone()) return undefined;
    if (page.end > from) return page;
    this.position.address = await runAsync(logReader.skipDamage(from, limit));
    return undefined;
  }
}
