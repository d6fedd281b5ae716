import { distinctUntilChanged, type Observable, type Subscriber } from 'rxjs';
import { checkFunction, nextTurn } from '../../core/internal.js';
import type { ObservableStore } from '../base/observable-store.js';
import { type LiveContext, liveObservable, type LiveSubscription } from './hub.js';
import { ReadRun, readsAtOnce } from './read-run.js';
import { createReader, type LiveReader } from './reader.js';
import { SourceCache } from './source-cache.js';

/** A function whose reads depend on changing data may come back to what a torn run has read. */
const MAX_IDLE_TORN_RUNS = 16;

/**
 * What a function makes of a store's data: once at first, and again whenever something that it has
 * read changes. All the reads behind a result belong to one moment. To get that, the function may
 * be run more often than there are results, so it should do nothing but read and compute.
 *
 * @example
 * liveRead(store, async (read) => {
 *   const todos = await read.query({ prefix: 'todo:', limit: 20 }).toArray();
 *   const owners = await read.getMany(todos.map(([, todo]) => todo.owner));
 *   return { todos, owners };
 * }).subscribe(show);
 */
export function liveRead<K, V, T>(
  store: ObservableStore<K, V>,
  fn: (read: LiveReader<K, V>) => T | PromiseLike<T>,
): Observable<T> {
  return liveObservable<K, V, T>(
    store,
    (context, subscriber) => new LiveRead(context, subscriber, checkFunction(fn, 'liveRead')),
  ).pipe(distinctUntilChanged<T>(Object.is));
}

/** One subscription. Its runs never overlap, so their moments are in order. */
class LiveRead<K, V, T> implements LiveSubscription {
  private readonly sources: SourceCache<K, V>;
  /** The run under way, or else the last. */
  private run: ReadRun<K, V> | undefined;
  /** From the start of a run until the next may start. */
  private isBusy = false;
  private missedUpdate = false;
  /** How many runs in a row have been torn. */
  private tornRuns = 0;

  constructor(
    private readonly context: LiveContext<K, V>,
    private readonly subscriber: Subscriber<T>,
    private readonly fn: (read: LiveReader<K, V>) => T | PromiseLike<T>,
  ) {
    this.sources = new SourceCache(context);
    subscriber.add(() => {
      this.run?.abandon();
      this.sources.dispose();
    });
  }

  start(): void {
    this.update();
  }

  update(): void {
    this.missedUpdate = this.isBusy;
    if (this.isBusy) return;
    const { context, sources, tornRuns, run: last } = this;
    sources.refresh(readsAtOnce(tornRuns));
    const now = context.internals.scheduler.now();
    const snapshots = sources.capture(now);
    if (!snapshots || (last && !last.isTorn && last.moveTo(now)) || this.subscriber.closed) return;
    this.isBusy = true;
    this.execute((this.run = new ReadRun(context, snapshots, now, tornRuns)));
  }

  private execute(run: ReadRun<K, V>): void {
    const { context, subscriber } = this;
    const succeed = (value: T): void => this.finish(run, () => subscriber.next(value));
    const fail = (error: unknown): void => this.finish(run, () => context.fail(error));
    let result;
    try {
      result = this.fn(createReader(context.internals.queries, this.sources, run));
    } catch (error) {
      return fail(error);
    }
    if (isPromiseLike(result)) Promise.resolve(result).then(succeed, fail);
    else succeed(result);
  }

  /** What a torn run has returned or thrown is ignored. */
  private finish(run: ReadRun<K, V>, report: () => void): void {
    run.end();
    this.tornRuns = run.isTorn ? this.tornRuns + 1 : 0;
    this.sources.evict((source) => run.tests.has(source), run.isTorn ? MAX_IDLE_TORN_RUNS : 0);
    if (run.isTorn) return void nextTurn().then(() => this.retry());
    this.isBusy = false;
    if (this.missedUpdate) this.context.requestUpdate();
    report();
  }

  /** At the start of a turn, no loop of awaited writes is running beside the function. */
  private retry(): void {
    this.isBusy = false;
    this.context.requestUpdate();
  }
}

const isPromiseLike = <T>(result: T | PromiseLike<T>): result is PromiseLike<T> =>
  typeof (result as Partial<PromiseLike<T>> | null | undefined)?.then === 'function';
