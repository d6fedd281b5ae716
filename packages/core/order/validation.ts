// An entry of a secondary index is never deleted when its record is rewritten, as that would need
// the old value and so a read. It counts only while its record is its key's newest, which the hash
// index tells. Luo and Carey (VLDB 2019) call this the validation strategy.

import { compareRanges } from '../base/bytes.js';
import { Encoded } from '../base/encoded.js';
import { keyAt, writeSortKey } from '../format/keys.js';
import type { Page } from '../format/page.js';
import { SortKeyReader, SortKeyWriter } from '../format/sort-key.js';
import type { HashIndex } from '../hash-index/hash-index.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { PREFETCH_WIDTH } from '../log/record-prefetcher.js';
import { inParallel, type IoTask } from '../runtime/io-task.js';
import { type LogReader, USUAL_RECORD_BYTES } from '../storage/log-reader.js';
import { type Block, KEY_OFFSET } from './block.js';

/** The most entries that are checked together. */
export const MAX_BATCH = PREFETCH_WIDTH;

const sortKey = new SortKeyWriter();
const recordKey = new Encoded();
const hashes = new Int32Array(MAX_BATCH);

/** Some entries in order, with whether each still counts. */
export class EntryBatch {
  count = 0;
  readonly blocks: Block[] = [];
  readonly offsets: number[] = [];
  readonly isLive: boolean[] = [];

  push(block: Block, at: number, isLive: boolean): void {
    this.blocks[this.count] = block;
    this.offsets[this.count] = at;
    this.isLive[this.count++] = isLive;
  }
}

/** What validation works with. */
export interface ValidationDeps {
  readonly log: HybridLog;
  readonly index: HashIndex;
  readonly logReader: LogReader;
}

/** How to validate. */
export interface Validation {
  /** The head of a hash's chain, at the moment that the entries are judged for. */
  headOf(hash: number): number;
  /** If false, an entry that only a read of the device could rule out is left live. */
  readonly mayRead: boolean;
}

/** Clears `isLive` for the entries of a secondary index whose records have been superseded. */
export function* validate(
  { log, index, logReader }: ValidationDeps,
  batch: EntryBatch,
  validation: Validation,
): IoTask {
  const { blocks, offsets, isLive, count } = batch;
  for (let i = 0; i < count; i++) hashes[i] = blocks[i]!.hashAt(offsets[i]!);
  index.prefetch(hashes, count);

  const unknown: number[] = [];
  for (let i = 0; i < count; i++) {
    if (!isLive[i]) continue;
    const head = validation.headOf(hashes[i]!);
    const address = blocks[i]!.addressAt(offsets[i]!);
    if (head === address) continue;
    // A newer head may be another key's with the same hash, so its key has to be compared.
    const page = head >= log.head ? log.pages.at(head) : undefined;
    if (head < address || (page && isOfKey(blocks[i]!, offsets[i]!, page, page.offsetOf(head)))) {
      isLive[i] = false;
    } else if (validation.mayRead) {
      unknown.push(i);
    }
  }

  if (unknown.length === 0) return;
  const check = (i: number): IoTask => walkToEntry(logReader, batch, i, validation);
  const isOnDevice = (i: number): boolean => blocks[i]!.addressAt(offsets[i]!) < log.head;
  if (unknown.some(isOnDevice)) yield* inParallel(unknown, check, logReader.canBlock);
  else for (const i of unknown) yield* check(i);
}

/** An entry is live if its chain leads to its record before any other of the same key. */
function* walkToEntry(
  logReader: LogReader,
  batch: EntryBatch,
  i: number,
  validation: Validation,
): IoTask {
  const [block, entry] = [batch.blocks[i]!, batch.offsets[i]!];
  const address = block.addressAt(entry);
  const end = yield* logReader.walkChain(
    validation.headOf(block.hashAt(entry)),
    address + 1,
    USUAL_RECORD_BYTES,
    (page, at) => isOfKey(block, entry, page, at),
    { isPinned: true },
  );
  batch.isLive[i] = end === address;
}

/** Whether a record is of the key that ends an index entry's sort key. */
function isOfKey(block: Block, entry: number, page: Page, at: number): boolean {
  const end = entry + KEY_OFFSET + block.keyLengthAt(entry);
  const start = new SortKeyReader(block.bytes, entry + KEY_OFFSET, end).skip();
  sortKey.length = 0;
  writeSortKey(sortKey, keyAt(page, at, recordKey));
  return compareRanges(block.bytes, start, end - start, sortKey.bytes, 0, sortKey.length) === 0;
}
