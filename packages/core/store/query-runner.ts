import type { ActorSystem } from '../actors/actor-system.js';
import { MUST_WAIT, type MustWait } from '../api/internals.js';
import type { QuerySource, RowVisitor, ScanRequest } from '../api/query-source.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import { LogSorter } from '../order/log-sorter.js';
import { totalBytes } from '../order/merge.js';
import type { Order } from '../order/order.js';
import type { Run } from '../order/run.js';
import { Scan } from '../order/scan.js';
import type { Tree } from '../order/tree.js';
import type { ValidationDeps } from '../order/validation.js';
import { View } from '../order/view.js';
import { type IoTask, runAsync, tryRunSync } from '../runtime/io-task.js';
import type { Catalog } from '../storage/catalog.js';
import type { Files } from '../storage/files.js';
import type { Dispatcher } from './dispatcher.js';
import type { LongCalls } from './long-calls.js';

const IN_INDEX = 'The store cannot be used while a record is being indexed. Use only the record.';

/** What queries work with. */
export interface QueryRunnerDeps extends ValidationDeps {
  readonly order: Order;
  readonly keyspace: Keyspace;
  readonly catalog: Catalog;
  readonly files: Files;
  readonly actors: ActorSystem;
  readonly dispatcher: Dispatcher;
  readonly calls: LongCalls;
}

type Range = Omit<ScanRequest, 'index'>;

/** Runs scans of the store's trees, each after the writes called before it. */
export class QueryRunner implements QuerySource {
  readonly logSorter: LogSorter;

  constructor(private readonly deps: QueryRunnerDeps) {
    const { actors, dispatcher } = deps;
    this.logSorter = new LogSorter({
      ...deps,
      refusingCalls: (work) => dispatcher.refusingCalls(work, IN_INDEX),
      report: (event) => actors.send({ type: 'reported', event }),
      writeRuns: {
        // If the runs cannot be written they stay in memory, and the query goes on.
        asPromise: () =>
          actors.ask((reply) => ({ type: 'writeRuns', reply })).catch(() => undefined),
        blocking: () => actors.askSync((reply) => ({ type: 'writeRuns', reply })),
      },
    });
  }

  scan(request: ScanRequest, start: () => RowVisitor): Promise<void> {
    return this.scanTree(() => this.deps.order.treeFor(request.index), request, start);
  }

  scanSync(request: ScanRequest, start: () => RowVisitor): void {
    const { order, dispatcher } = this.deps;
    const apply = (): void | MustWait =>
      tryRunSync(this.scanTask(order.treeFor(request.index), request, start))
        ? undefined
        : MUST_WAIT;
    dispatcher.runJobSync({ writes: false, keys: [], isBarrier: true, apply });
  }

  checkOpen(): void {
    this.deps.dispatcher.checkOpen();
  }

  /** As {@link scan}, for any tree. */
  async scanTree(treeOf: () => Tree, range: Range, start: () => RowVisitor): Promise<void> {
    await this.run(() => this.scanTask(treeOf(), range, start));
  }

  /** About how many entries the order of the keys has in a range. It reads only the runs' indexes. */
  estimate(range: Pick<Range, 'from' | 'until'>): Promise<number> {
    const { order } = this.deps;
    return this.run(() =>
      this.withView(order.treeFor(undefined), (view) => estimateIn(view, range)),
    );
  }

  /** On a device that cannot block, reads the saved runs into the cache if they fit there. */
  warm(): Promise<void> {
    const { order, files, calls } = this.deps;
    const runs = order.trees.flatMap(({ fileRuns }) => fileRuns);
    if (files.canBlock || 1.5 * totalBytes(runs) > order.cache.capacityBytes)
      return Promise.resolve();
    const warmed = runs.map((run) => {
      run.retain();
      return runAsync(readWhole(run)).finally(() => run.release());
    });
    // The query that needs a run which cannot be read will deal with that.
    return calls.track(Promise.allSettled(warmed).then(() => undefined));
  }

  private scanTask(tree: Tree, range: Range, start: () => RowVisitor): IoTask<true> {
    const { deps } = this;
    // A device that discards cannot give back a record that is evicted during a pause.
    const mayPause = !deps.files.device.discards;
    return this.withView(tree, (view) => new Scan(deps, view, range, start()).run(mayPause));
  }

  /** Runs work on a view of a tree as it is now, and again on a new one while it gives `undefined`. */
  private *withView<T>(tree: Tree, work: (view: View) => IoTask<T | undefined>): IoTask<T> {
    const { order, actors, log, catalog } = this.deps;
    for (;;) {
      const isBehind = tree.until < log.tail;
      if (isBehind) yield* this.logSorter.catchUp(tree);
      const view = new View(this.deps, tree);
      try {
        const result = yield* work(view);
        if (result !== undefined) return result;
      } catch (error) {
        order.recover(error);
      } finally {
        view.release();
        if (isBehind) actors.enqueue({ type: 'writeRuns' });
        // The view may have kept segments that compaction has emptied meanwhile.
        if (catalog.commit.state.begin > view.from) actors.enqueue({ type: 'commit', mark: false });
      }
    }
  }

  private run<T>(makeTask: () => IoTask<T>): Promise<T> {
    const { calls, dispatcher } = this.deps;
    return calls.run(async () => {
      dispatcher.reads++;
      const result = await calls.runTask(makeTask()).finally(() => dispatcher.drain());
      // A loop of queries that never have to wait must still let timers and I/O run.
      await calls.yieldIfDue();
      return result;
    });
  }
}

function* estimateIn(
  { runs }: View,
  { from, until }: Pick<Range, 'from' | 'until'>,
): IoTask<number> {
  let entries = 0;
  for (const run of runs) {
    yield* run.open() ?? [];
    entries += ((run.blockFor(until) - run.blockFor(from)) * run.entries) / run.blockCount;
  }
  return entries;
}

function* readWhole(run: Run): IoTask {
  yield* run.open() ?? [];
  for (let first = 0; first < run.blockCount; first += 64) {
    yield* run.read(first, Math.min(64, run.blockCount - first), true);
  }
}
