import type { SchedulerLike } from 'rxjs';
import { KiB, Page, record, runNow } from '../core/index.js';
import type { ByteRange } from './api.js';
import { copyOf } from './copy-of.js';
import type { Events } from './events.js';
import type { Extent } from './extents.js';
import type { IntervalIndex } from './interval-index.js';
import type { Name } from './names.js';
import { MAX_PIECE_BYTES } from './options.js';
import type { PieceLog } from './piece-log.js';
import { bytesIn } from './piece-record.js';
import { common } from './ranges.js';

/** Records that follow one another in the log are read together, up to this much. */
const RUN_BYTES = 256 * KiB;
/** After two blocking reads in a row that take this long, so many do not block. One may be chance. */
const [SLOW_MS, WARY_READS] = [2, 64];

/** A range of a name, and the buffer that its bytes go to. */
export interface Target extends ByteRange {
  readonly name: Name;
  readonly data: Uint8Array;
}

/** Copies the bytes of extents out of the log. Those it finds damaged leave the index. */
export class Loader {
  /** The record that was last read by blocking, as the next get often wants more of it. */
  private readonly scratch = new Page(new Uint8Array(2 * MAX_PIECE_BYTES), 0);
  private waryReads = 0;
  private wasSlow = false;

  constructor(
    private readonly pieces: PieceLog,
    private readonly index: IntervalIndex,
    private readonly events: Events,
    private readonly clock: SchedulerLike,
  ) {}

  /**
   * A copy of a range that lies in one extent, if it can be had at once. A trip to the thread pool
   * costs several times a read from the system's cache, so this blocks while reads are quick.
   */
  now(name: Name, range: ByteRange, { address, size }: Extent): Uint8Array | undefined {
    const { log } = this.pieces;
    const page = address >= log.head ? log.pages.at(address) : this.readNow(address, size);
    const bytes = page && bytesIn(page, address - page.start, this.index.encoded(name), range);
    return bytes && copyOf(bytes);
  }

  /** Fills a target, reading in parallel. False if some extents were damaged, or moved meanwhile. */
  async load(target: Target, extents: readonly Extent[]): Promise<boolean> {
    const { log } = this.pieces;
    const encodedName = this.index.encoded(target.name);
    let isWhole = true;
    const take = (extent: Extent, page: Page | undefined): void => {
      const part = common(extent, target);
      const bytes = page && bytesIn(page, extent.address - page.start, encodedName, part);
      if (bytes) return target.data.set(bytes, part.start - target.start);
      isWhole = false;
      this.discard(target.name, extent);
    };
    const runs: Extent[][] = [];
    for (const extent of extents.toSorted((a, b) => a.address - b.address)) {
      const run = runs.at(-1);
      if (extent.address >= log.head) take(extent, log.pages.at(extent.address));
      else if (run && continues(run, extent)) run.push(extent);
      else runs.push([extent]);
    }
    // None may be left reading when this rejects, as the cache could then close under it.
    const outcomes = await Promise.allSettled(runs.map((run) => this.readRun(run, take)));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    return isWhole;
  }

  private async readRun(
    run: Extent[],
    take: (extent: Extent, page: Page | undefined) => void,
  ): Promise<void> {
    const until = endOfRecord(run.at(-1)!);
    let page: Page | undefined;
    for (const extent of run) {
      const { address } = extent;
      if (!page || address > page.end) {
        page = await this.pieces.read(address, until - address).catch((error: unknown) => {
          // The collector may take a file from under a read.
          if (address >= this.pieces.log.begin) throw error;
          return undefined;
        });
      }
      take(extent, page && endOfRecord(extent) <= page.end ? page : undefined);
    }
  }

  private readNow(address: number, size: number): Page | undefined {
    const { segments } = this.pieces;
    const page = this.scratch;
    if (page.start === address && page.end > address) return page;
    if (!segments.files.canBlock || this.waryReads-- > 0) return undefined;
    const into = page.bytes.subarray(0, size);
    const isInOneFile = segments.numberOf(address) === segments.numberOf(address + size - 1);
    const startedAt = this.clock.now();
    page.start = page.end = address;
    page.end += isInOneFile
      ? segments.readNow(address, into)
      : runNow(segments.read(address, into));
    const isSlow = this.clock.now() - startedAt >= SLOW_MS;
    this.waryReads = isSlow && this.wasSlow ? WARY_READS : 0;
    this.wasSlow = isSlow;
    if (record.isIntact(page, 0, segments.salt)) return page;
    page.end = address;
    return undefined;
  }

  /** Drops all that is live of a record. Nothing is, if it has moved or was dropped already. */
  private discard(name: Name, { start, end, address, size }: Extent): void {
    const { segments } = this.pieces;
    const around = { start: start - MAX_PIECE_BYTES, end: end + MAX_PIECE_BYTES };
    const lost = this.index.within(name, around).filter((each) => each.address === address);
    for (const extent of lost) this.index.cut(name, extent);
    if (lost.length > 0) this.events.discarded(segments.nameOf(segments.numberOf(address)), size);
  }
}

const endOfRecord = ({ address, size }: Extent): number => address + size;

const continues = (run: Extent[], next: Extent): boolean =>
  next.address <= endOfRecord(run.at(-1)!) && endOfRecord(next) - run[0]!.address <= RUN_BYTES;
