// A scan goes through a range of a view in batches, so that the cache misses of a batch overlap,
// and so do its reads of the device:
//
// 1. Take the next entries from the merged runs. Tombstones and expired entries are not live.
// 2. In a secondary index, validate them against the hash index.
// 3. If values are wanted, read the records that are on the device, and touch those in memory.
// 4. Give each live entry to the visitor.

import type { RawRow, RowVisitor, ScanRequest } from '../api/query-source.js';
import { Encoded } from '../base/encoded.js';
import { MiB } from '../base/limits.js';
import type { Page } from '../format/page.js';
import { valueAt } from '../format/values.js';
import { HINT_DEAD, hintedSize } from '../hash-index/hint.js';
import { noteRecord, touchRecords } from '../log/record-prefetcher.js';
import { inParallel, type IoTask, PAUSE } from '../runtime/io-task.js';
import { groupReads, type ReadGroup } from '../storage/read-groups.js';
import { type Block, KEY_OFFSET } from './block.js';
import { MergeCursor } from './merge-cursor.js';
import { successorOf } from './query-plan.js';
import { EntryBatch, MAX_BATCH, validate, type ValidationDeps } from './validation.js';
import type { View } from './view.js';

/** The most bytes of records that one batch reads. */
const MAX_BATCH_BYTES = MiB;
/** How many entries are passed before the event loop is offered a turn. */
const ENTRIES_PER_TURN = 2048;
/** So many dead entries in a row are worth remembering as a range. */
const MIN_DEAD_ENTRIES = 8;

/** One pass over a range of a view. */
export class Scan {
  private readonly cursor: MergeCursor;
  private readonly batch = new EntryBatch();
  /** The batch's records that have been read from the device. `null` for one that was discarded. */
  private records: (Page | null | undefined)[] = [];
  /** How many of the batch's entries have been dealt with. */
  private visited = 0;
  /** The last live entry, and how many dead ones have come since. */
  private liveBlock: Block | undefined;
  private liveAt = 0;
  private deadEntries = 0;
  private readonly row: RawRow;

  constructor(
    private readonly deps: ValidationDeps,
    private readonly view: View,
    private readonly request: Omit<ScanRequest, 'index'>,
    private readonly visit: RowVisitor,
  ) {
    this.cursor = new MergeCursor(view.runs, request.reverse, true);
    const value = new Encoded();
    this.row = { bytes: value.bytes, start: 0, end: 0, value, expiresAt: 0, hash: 0, address: 0 };
  }

  /** Gives `undefined` if the view broke, so that what the visitor saw does not count. */
  *run(mayPause: boolean): IoTask<true | undefined> {
    const { deps, view, request, cursor, batch } = this;
    const { reverse, wantsValues } = request;
    const start = reverse ? request.until : request.from;
    yield* cursor.seek(view.skipDead(start, reverse) ?? start);
    for (let passed = 0, size = 1, expected = request.expected; ;) {
      // Batches grow only once the entries that were expected have proved too few.
      size = Math.min(expected > 0 ? expected : 2 * size, MAX_BATCH);
      const state = this.gather(size);
      expected -= batch.count;
      if (view.tree.isSecondary) yield* validate(deps, batch, view);
      if (view.isBroken) return undefined;
      for (this.visited = 0; this.visited < batch.count;) {
        // This repeats only if the visitor has written, and so evicted a record of the batch.
        if (wantsValues && this.prefetchRecords()) yield* this.readRecords();
        if (!this.visitBatch()) return true;
      }
      if (state === 'end') {
        this.endDeadRange(undefined, 0);
        return true;
      }
      const last = batch.count - 1;
      const isInDeadRange = this.deadEntries >= MIN_DEAD_ENTRIES && last >= 0;
      const jump =
        isInDeadRange && view.skipDead(batch.blocks[last]!.keyAt(batch.offsets[last]!), reverse);
      if (jump) yield* cursor.seek(jump);
      else if (state === 'mustRead') yield* cursor.read();
      passed += batch.count;
      if (passed < ENTRIES_PER_TURN || !mayPause) continue;
      passed = 0;
      yield PAUSE;
    }
  }

  private gather(size: number): ReturnType<MergeCursor['next']> {
    const { cursor, batch, view } = this;
    const { from, until, reverse, wantsValues } = this.request;
    if (this.records.length > 0) this.records = [];
    batch.count = 0;
    for (let bytes = 0; batch.count < size && bytes < MAX_BATCH_BYTES;) {
      const state = cursor.next();
      if (state !== 'entry') return state;
      const { block, at } = cursor;
      if (reverse ? block.compareTo(at, from) < 0 : block.compareTo(at, until) >= 0) return 'end';
      const hint = block.hintAt(at);
      const isGone = block.addressAt(at) < view.from || (hint & HINT_DEAD) !== 0;
      batch.push(block, at, !isGone && block.expiryAt(at) > view.time);
      if (wantsValues) bytes += hintedSize(hint);
    }
    return 'entry';
  }

  /** Touches the records that are in memory, and gives whether any other has yet to be read. */
  private prefetchRecords(): boolean {
    const { log } = this.deps;
    const { blocks, offsets, isLive, count } = this.batch;
    let mustRead = false;
    for (let i = this.visited; i < count; i++) {
      if (!isLive[i]) continue;
      const address = blocks[i]!.addressAt(offsets[i]!);
      if (address < log.head) mustRead ||= this.records[i] === undefined;
      else noteRecord(log, address, hintedSize(blocks[i]!.hintAt(offsets[i]!)));
    }
    touchRecords();
    return mustRead;
  }

  private *readRecords(): IoTask {
    const { log, logReader } = this.deps;
    const { blocks, offsets, isLive, count } = this.batch;
    const wanted = [];
    for (let i = this.visited; i < count; i++) {
      const from = blocks[i]!.addressAt(offsets[i]!);
      if (!isLive[i] || from >= log.head || this.records[i] !== undefined) continue;
      wanted.push({ i, from, likelySize: hintedSize(blocks[i]!.hintAt(offsets[i]!)) });
    }
    const { canBlock } = logReader;
    yield* inParallel(groupReads(wanted, canBlock), (group) => this.readGroup(group), canBlock);
  }

  private *readGroup(group: ReadGroup<{ i: number; from: number; likelySize: number }>): IoTask {
    const { logReader } = this.deps;
    const window = group.requests.length > 1 ? yield* logReader.span(group) : undefined;
    for (const { i, from, likelySize } of group.requests) {
      const page = window && from < window.end ? window : yield* logReader.record(from, likelySize);
      this.records[i] = page ?? null;
    }
  }

  /** Stops early at a record that has to be read. Gives false if the visitor wants no more. */
  private visitBatch(): boolean {
    const { batch, row } = this;
    const { log } = this.deps;
    for (; this.visited < batch.count; this.visited++) {
      const i = this.visited;
      if (!batch.isLive[i]) {
        this.deadEntries++;
        continue;
      }
      const block = batch.blocks[i]!;
      const at = batch.offsets[i]!;
      const address = block.addressAt(at);
      this.endDeadRange(block, at);
      if (this.request.wantsValues) {
        const page = address >= log.head ? log.pages.at(address) : this.records[i];
        if (page === undefined) return true;
        if (page === null) continue;
        valueAt(page, page.offsetOf(address), row.value);
      }
      row.bytes = block.bytes;
      row.start = at + KEY_OFFSET;
      row.end = row.start + block.keyLengthAt(at);
      row.expiresAt = block.expiryAt(at);
      row.hash = block.hashAt(at);
      row.address = address;
      if (!this.visit(row)) return false;
    }
    return true;
  }

  /** Called at each live entry, and without one at the end of the range. */
  private endDeadRange(block: Block | undefined, at: number): void {
    if (this.deadEntries >= MIN_DEAD_ENTRIES) {
      const { from, until, reverse } = this.request;
      const [before, after] = [this.liveBlock?.keyAt(this.liveAt), block?.keyAt(at)];
      const [low, high] = reverse ? [after, before] : [before, after];
      this.view.noteDead(low ? successorOf(low) : from, high ?? until);
    }
    this.deadEntries = 0;
    this.liveBlock = block;
    this.liveAt = at;
  }
}
