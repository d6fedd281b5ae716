import type { StoreEvent } from '../api/events.js';
import { Encoded } from '../base/encoded.js';
import { messageOf, TidelogError } from '../base/errors.js';
import { KiB, MiB } from '../base/limits.js';
import { describeKey, keyAt, writeSortKey } from '../format/keys.js';
import type { Page } from '../format/page.js';
import { EXPIRES, expiryOf, flagsOf, MARK, sizeOf, TOMBSTONE } from '../format/record.js';
import { SortKeyWriter } from '../format/sort-key.js';
import { hintFor } from '../hash-index/hint.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { type IoCall, type IoTask, PAUSE, perform, runAsync, runSync } from '../runtime/io-task.js';
import type { LogReader } from '../storage/log-reader.js';
import { writeIndexKey } from './indexes.js';
import type { Order } from './order.js';
import type { Tree } from './tree.js';

/** What the log sorter works with. */
export interface LogSorterDeps {
  readonly order: Order;
  readonly keyspace: Keyspace;
  readonly logReader: LogReader;
  /** Runs user code with every call on the store refused. */
  readonly refusingCalls: (work: () => void) => void;
  /** Publishes an event. Subscribers may run before it returns. */
  readonly report: (event: StoreEvent) => void;
  /** Has the run writer move the runs in memory to files. */
  readonly writeRuns: IoCall<void>;
}

/** How much of the log is read before the event loop is offered a turn. */
const STEP_BYTES = 256 * KiB;
/** The most that is sorted in one go, which takes about 20 ms. */
const MAX_MEMTABLE_BYTES = 4 * MiB;

/** Brings trees up to date with the log. Owns the log's sorted address. */
export class LogSorter {
  /** How many queries are waiting for records written since they began. Writers stall for them. */
  lateQueries = 0;

  private readonly log: HybridLog;
  private readonly setSorted: (address: number) => void;
  private readonly sortKey = new SortKeyWriter();
  private readonly hashes = new Int32Array(32);
  private readonly key = new Encoded();
  /** The read of the log that is under way, which all who need it share. */
  private reading: { from: number; window: Promise<Page | number> } | undefined;
  private errors: TidelogError[] = [];

  constructor(private readonly deps: LogSorterDeps) {
    this.log = deps.keyspace.log;
    this.setSorted = this.log.claim('sorted');
  }

  /**
   * Ends at a moment when the tree covers the whole log. Any number of callers may do this at
   * once, blocking or not: the tree holds all the state, and each step looks at it afresh.
   */
  *catchUp(tree: Tree): IoTask {
    const { log } = this;
    const target = log.tail;
    let isLate = false;
    try {
      while (tree.until < log.tail) {
        if (tree.until >= target && !isLate) {
          isLate = true;
          this.lateQueries++;
        }
        yield* this.step(tree, isLate);
        if (tree.until < target) yield PAUSE;
      }
    } finally {
      if (isLate) this.lateQueries--;
    }
  }

  /** Adds the next stretch of the log to a tree, and to the other indexes that are as far along. */
  *step(tree: Tree, mayBlock = false): IoTask {
    const { log } = this;
    const { order, logReader, writeRuns } = this.deps;
    if (order.unwrittenBytes > order.maxUnwrittenBytes && order.mayWrite(tree)) yield writeRuns;
    const from = (tree.until = Math.max(tree.until, log.begin));
    if (from >= log.head && from < log.tail) {
      this.addPage(tree, log.pages.at(from));
    } else if (from < log.head) {
      const read = (): IoTask<Page | number> => logReader.window(from, log.head, STEP_BYTES);
      const blocking = logReader.canBlock ? () => runSync(read()) : undefined;
      const asPromise = (): Promise<Page | number> => this.sharedRead(from, read);
      const window = mayBlock && blocking ? blocking() : yield* perform({ asPromise, blocking });
      if (tree.until === from && typeof window === 'number') tree.until = window;
      else if (tree.until === from) this.addPage(tree, window as Page);
    }
    this.publish();
  }

  /** Reports the errors of index functions, and how far each tree that is being built has come. */
  publish(): void {
    const { order, report } = this.deps;
    for (const error of this.errors.splice(0)) report({ type: 'error', error });
    for (const tree of order.trees) {
      const { building, kind } = tree;
      if (!building) continue;
      const total = building.until - building.from;
      const done = Math.min(total, tree.until - building.from);
      if (done === total) tree.building = undefined;
      const task = kind.type === 'index' ? `index ${kind.name}` : `order of ${kind.type}`;
      if (total > 0 && done > 0) report({ type: 'progress', task, done, total });
    }
  }

  private sharedRead(from: number, read: () => IoTask<Page | number>): Promise<Page | number> {
    if (this.reading?.from === from) return this.reading.window;
    const window = runAsync(read()).finally(() => {
      if (this.reading?.window === window) this.reading = undefined;
    });
    this.reading = { from, window };
    return window;
  }

  private addPage(tree: Tree, page: Page): void {
    const { order, refusingCalls } = this.deps;
    const from = tree.until;
    const isIndex = tree.kind.type === 'index';
    // Indexes go together, so that each value is decoded once.
    const trees = isIndex
      ? order.trees.filter(({ kind, until }) => kind.type === 'index' && until === from)
      : [tree];
    const start = page.offsetOf(from);
    const limit = Math.min(
      page.offsetOf(page.end),
      start + Math.min(STEP_BYTES, order.maxUnwrittenBytes),
    );
    let end = start;
    const addRecords = (): void => {
      for (let prefetched = end; end < limit; end += sizeOf(page, end)) {
        if (isIndex && end >= prefetched) prefetched = this.prefetchHashes(page, end, limit);
        if (flagsOf(page, end) & MARK) continue;
        if (isIndex) this.addToIndexes(trees, page, end);
        else if (tree.isSecondary) this.addExpiry(tree, page, end);
        else this.addEntry(tree, page, end, 0);
      }
    };
    if (isIndex) refusingCalls(addRecords);
    else addRecords();
    if (page.start + end > this.log.sorted) this.setSorted(page.start + end);
    const maxBytes = Math.min(MAX_MEMTABLE_BYTES, order.maxUnwrittenBytes / 4);
    for (const each of trees) {
      each.until = page.start + end;
      if (each.memtable.length >= maxBytes) each.sortMemtable();
    }
  }

  /** Prefetches the hash index for a few records, and gives the offset after them. */
  private prefetchHashes(page: Page, from: number, limit: number): number {
    const { keys, index } = this.deps.keyspace;
    let at = from;
    let count = 0;
    for (; at < limit && count < this.hashes.length; at += sizeOf(page, at)) {
      this.hashes[count++] = keys.hashAt(page, at);
    }
    index.prefetch(this.hashes, count);
    return at;
  }

  /** Adds an entry whose sort key is the first `prefixLength` bytes written, and the record's key. */
  private addEntry(tree: Tree, page: Page, at: number, prefixLength: number): void {
    const { sortKey } = this;
    // To the tree of expiry times, a record whose time has come still counts.
    const flags = tree.kind.type === 'expiry' ? 0 : flagsOf(page, at);
    const hash = this.deps.keyspace.keys.hashAt(page, at);
    sortKey.length = prefixLength;
    writeSortKey(sortKey, keyAt(page, at, this.key));
    const hint = hintFor(sizeOf(page, at), flags);
    tree.memtable.add(sortKey, page.start + at, hint, hash, expiryOf(page, at));
  }

  private addExpiry(tree: Tree, page: Page, at: number): void {
    if (!(flagsOf(page, at) & EXPIRES)) return;
    writeIndexKey(this.sortKey, expiryOf(page, at));
    this.addEntry(tree, page, at, this.sortKey.length);
  }

  private addToIndexes(trees: readonly Tree[], page: Page, at: number): void {
    const { keys, values, finder } = this.deps.keyspace;
    if (flagsOf(page, at) & TOMBSTONE) return;
    const key = keys.at(page, at);
    const newest = finder.inMemory(key);
    if (newest >= 0 && newest !== page.start + at) return;
    let value: unknown;
    for (const tree of trees) {
      if (tree.kind.type !== 'index') continue;
      const entries = tree.memtable.starts.length;
      try {
        value ??= values.decodeAt(page, at);
        for (const indexKey of tree.kind.index.keysOf(value, () => keys.decode(key))) {
          if (writeIndexKey(this.sortKey, indexKey))
            this.addEntry(tree, page, at, this.sortKey.length);
        }
      } catch (cause) {
        tree.memtable.truncate(entries);
        const message =
          `The key ${describeKey(key)} is left out of the index ` +
          `${JSON.stringify(tree.kind.name)}: ${messageOf(cause).replace(/\.?$/, '.')}`;
        this.errors.push(new TidelogError('INVALID_VALUE', message, { cause }));
      }
    }
  }
}
