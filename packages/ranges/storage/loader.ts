import type { SchedulerLike } from 'rxjs';
import { KiB, Page, record, runSync } from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import type { Events } from '../base/events.js';
import type { Extent } from './extents.js';
import type { IntervalIndex } from './interval-index.js';
import type { Name } from '../base/names.js';
import { MAX_PIECE_BYTES } from '../base/options.js';
import type { PieceLog } from './piece-log.js';
import { bytesIn } from './piece-record.js';
import { copyOf, intersection } from '../base/byte-ranges.js';

/** Records that follow one another in the log are read together, up to this much. */
const RUN_BYTES = 256 * KiB;
/** A blocking read that takes this long is slow. */
const SLOW_MS = 2;
/** After two slow reads in a row, this many reads are made without blocking. */
const BACKOFF_READS = 64;

/** A range of a name, the extents in it, and the buffer that their bytes go to. */
export interface ReadTarget extends ByteRange {
  readonly name: Name;
  readonly extents: readonly Extent[];
  readonly data: Uint8Array;
}

/** Copies the bytes of extents out of the log. Damaged extents are removed from the index. */
export class Loader {
  /** The record that was last read by blocking, as the next get often wants more of it. */
  private readonly scratch = new Page(new Uint8Array(2 * MAX_PIECE_BYTES), 0);
  private backoffReads = 0;
  private wasSlow = false;

  constructor(
    private readonly pieces: PieceLog,
    private readonly index: IntervalIndex,
    private readonly events: Events,
    private readonly clock: SchedulerLike,
  ) {}

  /**
   * A copy of a range that lies in one extent, if that needs no wait. A read through the thread pool
   * costs several times a blocking read from the OS cache, so this blocks while reads are quick.
   */
  copySync(
    name: Name,
    range: ByteRange,
    { address, size }: Extent,
  ): Uint8Array<ArrayBuffer> | undefined {
    const { log } = this.pieces;
    const page = address >= log.head ? log.pages.at(address) : this.readSync(address, size);
    const bytes = page && bytesIn(page, page.offsetOf(address), this.index.encoded(name), range);
    return bytes && copyOf(bytes);
  }

  /** Fills targets, reading in parallel. False if some extents were damaged, or moved meanwhile. */
  async load(targets: readonly ReadTarget[]): Promise<boolean> {
    const { log } = this.pieces;
    const reads: Promise<boolean>[] = [];
    let isComplete = true;
    for (const target of targets) {
      const runs: Extent[][] = [];
      for (const extent of target.extents.toSorted((a, b) => a.address - b.address)) {
        const run = runs.at(-1);
        if (extent.address >= log.head)
          isComplete = this.copyExtent(target, extent, log.pages.at(extent.address)) && isComplete;
        else if (run && continues(run, extent)) run.push(extent);
        else runs.push([extent]);
      }
      for (const run of runs) reads.push(this.readRun(target, run));
    }
    // Let every read end before rejecting, or the cache could close while one is in flight.
    await Promise.allSettled(reads);
    return (await Promise.all(reads)).every(Boolean) && isComplete;
  }

  /** Copies an extent out of a page, or else discards it and gives false. */
  private copyExtent(target: ReadTarget, extent: Extent, page: Page | undefined): boolean {
    const part = intersection(extent, target);
    const encodedName = this.index.encoded(target.name);
    const bytes = page && bytesIn(page, page.offsetOf(extent.address), encodedName, part);
    if (bytes) target.data.set(bytes, part.start - target.start);
    else this.discard(target.name, extent);
    return bytes !== undefined;
  }

  private async readRun(target: ReadTarget, run: Extent[]): Promise<boolean> {
    const until = endOfRecord(run.at(-1)!);
    let isComplete = true;
    let page: Page | undefined;
    for (const extent of run) {
      const { address } = extent;
      if (!page || address > page.end) {
        page = await this.pieces.read(address, until - address).catch((error: unknown) => {
          // The collector may have removed the file during the read.
          if (address >= this.pieces.log.begin) throw error;
          return undefined;
        });
      }
      const source = page && endOfRecord(extent) <= page.end ? page : undefined;
      isComplete = this.copyExtent(target, extent, source) && isComplete;
    }
    return isComplete;
  }

  private readSync(address: number, size: number): Page | undefined {
    const { segments } = this.pieces;
    const page = this.scratch;
    if (page.start === address && page.end > address) return page;
    if (!segments.files.canBlock || this.backoffReads-- > 0) return undefined;
    const into = page.bytes.subarray(0, size);
    const isInOneFile = segments.numberOf(address) === segments.numberOf(address + size - 1);
    const startedAt = this.clock.now();
    page.setSpan(address, address);
    const read = isInOneFile
      ? segments.readSync(address, into)
      : runSync(segments.read(address, into));
    page.setSpan(address, address + read);
    const isSlow = this.clock.now() - startedAt >= SLOW_MS;
    this.backoffReads = isSlow && this.wasSlow ? BACKOFF_READS : 0;
    this.wasSlow = isSlow;
    if (record.isIntact(page, 0, segments.salt)) return page;
    page.setSpan(address, address);
    return undefined;
  }

  /** Drops every extent of a damaged record. It has none left if it was moved or dropped meanwhile. */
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
