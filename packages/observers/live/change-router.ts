import type { Change } from '../../core/index.js';
import type { Position, QueryAccess } from '../../core/internal.js';
import { IntervalTree } from './interval-tree.js';

/** One write, with what all the queries that it concerns share. */
export class RoutedWrite<K, V> {
  readonly id: Position;
  /** `undefined` if the key has gone. */
  readonly entry: [K, V] | undefined;
  readonly expiresAt: number;
  private positions: Map<string, Position[]> | undefined;

  constructor(
    private readonly queries: QueryAccess<K, V>,
    change: Extract<Change<K, V>, { key: K }>,
  ) {
    this.id = queries.idOf(change.key);
    this.entry = change.type === 'set' ? [change.key, change.value] : undefined;
    this.expiresAt = (change.type === 'set' ? change.expiresAt : undefined) ?? Infinity;
  }

  /** Where the record now is in an index, rising. Without an index, its id, even if it has gone. */
  positionsIn(index: string | undefined): Position[] {
    if (index === undefined) return [this.id];
    if (!this.entry) return [];
    let positions = (this.positions ??= new Map<string, Position[]>()).get(index);
    if (!positions) {
      positions = this.queries.positionsOf(index, this.entry[0], this.entry[1]);
      this.positions.set(index, positions);
    }
    return positions;
  }
}

/** Is told of the writes that it has asked for, once each, and of every `clear` and trim. */
export interface ChangeListener<K, V> {
  onWrite(write: RoutedWrite<K, V>): void;
  onLoss(type: 'clear' | 'trim'): void;
}

/** Takes each change to the listeners that it concerns, at no cost for each of the others. */
export class ChangeRouter<K, V> {
  /** These are told of `clear` and trims. */
  readonly listeners = new Set<ChangeListener<K, V>>();
  /** These are told of every write. */
  readonly unfiltered = new Set<ChangeListener<K, V>>();
  /** By index. `undefined` stands for the order of the keys. */
  private readonly ranges = new Map<string | undefined, IntervalTree<ChangeListener<K, V>>>();
  private readonly byId = new Map<Position, ChangeListener<K, V>[]>();

  constructor(private readonly queries: QueryAccess<K, V>) {}

  /** Asks for the writes with a position in a range. Gives a function that withdraws the request. */
  watchRange(
    index: string | undefined,
    from: Position,
    until: Position,
    listener: ChangeListener<K, V>,
  ): () => void {
    const tree = this.ranges.get(index) ?? new IntervalTree();
    this.ranges.set(index, tree);
    const interval = tree.add(from, until, listener);
    return () => {
      tree.remove(interval);
      if (tree.isEmpty) this.ranges.delete(index);
    };
  }

  /** Asks for the writes to one key. A change does not say where in an index its key was before. */
  watchId(id: Position, listener: ChangeListener<K, V>): void {
    const listeners = this.byId.get(id);
    if (listeners) listeners.push(listener);
    else this.byId.set(id, [listener]);
  }

  /** Undoes one {@link watchId}. */
  unwatchId(id: Position, listener: ChangeListener<K, V>): void {
    const listeners = this.byId.get(id)!;
    if (listeners.length === 1) this.byId.delete(id);
    else listeners.splice(listeners.indexOf(listener), 1);
  }

  /** Throws only if a `keyCodec` refuses a key that it has decoded. */
  route(change: Change<K, V>): void {
    if (change.type === 'clear' || change.type === 'trim') {
      for (const listener of [...this.listeners]) listener.onLoss(change.type);
      return;
    }
    const write = new RoutedWrite(this.queries, change);
    // Listeners change what they ask for as they are told, so all are found before any is told.
    const concerned = new Set(this.byId.get(write.id));
    for (const listener of this.unfiltered) concerned.add(listener);
    for (const [index, tree] of this.ranges) {
      for (const position of write.positionsIn(index)) tree.find(position, concerned);
    }
    for (const listener of concerned) listener.onWrite(write);
  }
}
