import type { Position, QueryPlan } from '../../core/internal.js';
import type { LiveContext } from './hub.js';
import { KeySource } from './key-source.js';
import { RangeWindow } from './range-window.js';
import type { Source } from './source.js';

/** The sources of one `liveRead`, which a run finds again by what they cover. */
export class SourceCache<K, V> {
  private readonly cached = new Map<string, { source: Source<unknown>; idleRuns: number }>();

  constructor(private readonly context: LiveContext<K, V>) {}

  /** Throws for what is not a key. */
  forKey(key: K): KeySource<K, V> {
    const id = this.context.internals.queries.idOf(key);
    return this.getOrCreate(`key ${id}`, () => new KeySource(this.context, key, id));
  }

  /** The window leaves out `where`, which is a new function in every run, and may mean something new. */
  forRange(plan: QueryPlan<K, V>, wantsValues: boolean, after?: Position): RangeWindow<K, V> {
    const { from, until } = this.context.internals.queries.boundsOf(plan);
    const name = JSON.stringify([plan.index, from, until, plan.reverse, wantsValues, after]);
    const options = { needed: 1, wantsValues, after };
    const create = (): RangeWindow<K, V> =>
      new RangeWindow(this.context, { ...plan, where: undefined }, options);
    return this.getOrCreate(name, create);
  }

  /** Starts the reads that sources need. */
  refresh(atOnce: boolean): void {
    for (const { source } of this.cached.values()) source.refresh(atOnce);
  }

  /** A snapshot of every source, or `undefined` if one has to read first. */
  capture(now: number): Map<Source<unknown>, unknown> | undefined {
    const snapshots = new Map<Source<unknown>, unknown>();
    for (const { source } of this.cached.values()) {
      const snapshot = source.snapshot(now, true);
      if (!snapshot) return undefined;
      snapshots.set(source, snapshot);
    }
    for (const source of snapshots.keys()) source.markUsed();
    return snapshots;
  }

  /** After a run, disposes of the sources that more than `maxIdleRuns` in a row have not read. */
  evict(wasRead: (source: Source<unknown>) => boolean, maxIdleRuns: number): void {
    for (const [name, each] of this.cached) {
      each.idleRuns = wasRead(each.source) ? 0 : each.idleRuns + 1;
      if (each.idleRuns <= maxIdleRuns) continue;
      each.source.dispose();
      this.cached.delete(name);
    }
  }

  dispose(): void {
    this.evict(() => false, 0);
  }

  private getOrCreate<S extends Source<unknown>>(name: string, create: () => S): S {
    if (!this.cached.has(name)) this.cached.set(name, { source: create(), idleRuns: 0 });
    return this.cached.get(name)!.source as S;
  }
}
