import { boundaryAt } from '../engine/addresses.js';
import type { Engine } from '../engine/engine.js';
import { decodeRecord } from '../engine/reports.js';
import type { Change } from '../events.js';
import { KiB } from '../limits.js';
import type { Page } from '../log/page.js';
import { flagsOf, MARK, MOVED, NEVER, sizeOf } from '../log/record.js';
import { setChange } from '../operations/change-stream.js';
import { runLater } from '../runtime/steps.js';
import { fromCursor, type Position, toCursor, trimmed } from './cursor.js';
import { newestAtCommit } from './listing.js';

type Changes = Change<unknown, unknown>[];

const BATCH_BYTES = 128 * KiB;

/** Reads a store's committed changes, a batch at a time. It holds a position and pins nothing. */
export class FeedReader {
  private position: Position = { address: 0, listEnd: 0, seen: 0, trims: 0 };

  /** Whether its reader is known to hold no keys, and so needs no `clear`. */
  private isBlank = false;

  private isClosed = false;

  private constructor(private readonly engine: Engine) {}

  static async open(engine: Engine, from: unknown): Promise<FeedReader> {
    const reader = new FeedReader(engine);
    engine.readers.add(reader);
    try {
      if (from === 'now') await reader.moveToTail();
      await engine.run(() => reader.start(from));
      return reader;
    } catch (error) {
      reader.close();
      throw error;
    }
  }

  /** The next record that it will read. */
  get address(): number {
    return this.position.address;
  }

  /** Where to resume after the changes read so far. */
  get cursor(): string {
    return toCursor(this.position, this.engine.stored.catalog.manifest.history);
  }

  /** The end of the last commit. There is nothing to read while {@link address} has reached it. */
  get committed(): number {
    return this.engine.stored.catalog.commit.until;
  }

  /** Whether it has yet to give some of the keys that were live when its listing began. */
  get isListing(): boolean {
    return this.position.address < this.position.listEnd;
  }

  /** Why there will be no more commits, if the device has failed. */
  get failure(): Error | undefined {
    return this.engine.files.failure;
  }

  /** Moves on through the log, and gives the changes on the way. There may be none. */
  read(): Promise<Changes> {
    return this.engine.run(async () => {
      const changes = await this.advance();
      if (!this.isListing) this.engine.space.listings.delete(this);
      await this.engine.breathe();
      return changes;
    });
  }

  close(): void {
    this.isClosed = true;
    this.engine.readers.delete(this);
    this.engine.space.listings.delete(this);
  }

  /** Takes its place among the writes, and freezes the log so that no later one hides below it. */
  private moveToTail(): Promise<void> {
    const { dispatcher, crew, log, space } = this.engine;
    const apply = (): void => {
      const until = log.tail;
      this.position = { address: until, listEnd: until, seen: until, trims: space.trims };
      crew.leave({ type: 'freeze', until });
    };
    return dispatcher.jobLater({ writes: false, hashes: 'all', apply });
  }

  private async start(from: unknown): Promise<void> {
    const { engine } = this;
    if (from === 'now') return this.keepChains();
    if (from === 'start') {
      this.isBlank = true;
      return this.beginListing();
    }
    const { address } = (this.position = fromCursor(from, engine.stored.catalog));
    if (this.isListing) await this.keepChains();
    const boundary = await boundaryAt(engine, address);
    // Asked after the wait: below the begin address there are no boundaries to go by.
    if (boundary !== address && address > engine.log.begin) {
      throw trimmed('its cursor does not fit this store');
    }
  }

  /** From here on, every uncommitted record leads to the committed ones behind it. */
  private async keepChains(): Promise<void> {
    const { space, files } = this.engine;
    // A read that is under way may outlive `close`.
    if (!this.isClosed) space.listings.add(this);
    if (files.failure) throw files.failure;
    await this.engine.commit();
  }

  private async beginListing(): Promise<void> {
    await this.keepChains();
    const { until, state } = this.engine.stored.catalog.commit;
    this.position = { address: state.begin, listEnd: until, seen: until, trims: state.trims };
  }

  private async advance(): Promise<Changes> {
    const { space, log, stored, device, files } = this.engine;
    if (files.isInDoubt) throw files.failure!;
    const { position, isListing } = this;
    const { until, state } = stored.catalog.commit;
    // A listing asks the index, which knows only the present, so it cannot wait for a commit.
    const isOvertaken = (): boolean => isListing && position.address < log.begin;
    if (position.trims !== state.trims || isOvertaken()) {
      await this.beginListing();
      const wasBlank = this.isBlank;
      this.isBlank = true;
      return wasBlank ? [] : [{ type: 'clear' }];
    }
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
      if (!(flags & MARK) && (isListing ? space.isLive(page, at) : !(flags & MOVED)))
        offsets.push(at);
    }
    if (isListing) {
      const { committed } = this;
      offsets = await runLater(newestAtCommit(space, device, page, offsets, committed));
      if (isOvertaken()) return [];
      position.seen = committed;
    }
    const changes = offsets.map((at): Changes[number] => {
      const { key, value, tombstone, expiresAt = NEVER } = decodeRecord(space, page, at);
      return tombstone ? { type: 'delete', key } : setChange(key, value, expiresAt);
    });
    position.address = end;
    if (changes.length > 0) this.isBlank = false;
    return changes;
  }

  /** Committed records stay on the device until a commit moves the begin address past them. */
  private async load(from: number, limit: number): Promise<Page | undefined> {
    const { log, files, stored } = this.engine;
    const { records, catalog, damage } = stored;
    if (from >= log.head) return Object.assign(log.pages.at(from), { lent: true });
    if (files.device.discards) return void (await this.engine.commit());
    const isGone = (): boolean => from < catalog.commit.state.begin;
    const page = await runLater(records.window(from, limit, BATCH_BYTES)).catch(
      (error: unknown) => {
        if (!isGone()) throw error;
      },
    );
    if (!page || isGone()) return undefined;
    if (page.end > from) return page;
    this.position.address = await runLater(damage.skip(from, limit));
    return undefined;
  }
}
