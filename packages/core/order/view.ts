import type { Span } from '../base/address.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { Mutation, MutationListener } from '../keyspace/mutations.js';
import type { Catalog } from '../storage/catalog.js';
import type { DeadRanges } from './dead-ranges.js';
import type { Run } from './run.js';
import type { Tree } from './tree.js';
import type { Validation } from './validation.js';

/** What a view works with. */
export interface ViewDeps {
  readonly keyspace: Pick<Keyspace, 'log' | 'index' | 'mutations' | 'clock'>;
  readonly catalog: Pick<Catalog, 'pins'>;
}

let views = 0;

/**
 * A tree as it is at one moment, while writes, merges and compaction go on. Runs never change, nor
 * do the records that they point to, so it only has to keep their files, and to remember what the
 * hash index said before each write.
 */
export class View implements Span, Validation, MutationListener {
  /** Later views have higher numbers. */
  readonly number = ++views;
  readonly runs: readonly Run[];
  /** The log at that moment. */
  readonly from: number;
  readonly until: number;
  readonly time: number;
  readonly mayRead = true;

  private readonly truncations: number;
  private readonly deadRanges: DeadRanges;
  private readonly stopListening: (() => void) | undefined;
  private oldHeads: Map<number, number> | undefined;

  /** The tree must cover the whole log. */
  constructor(
    private readonly deps: ViewDeps,
    readonly tree: Tree,
  ) {
    const { log, mutations, clock } = deps.keyspace;
    tree.sortMemtable();
    this.runs = tree.runs.filter(({ until }) => until > log.begin);
    this.from = log.begin;
    this.until = log.tail;
    this.time = clock.now();
    this.truncations = mutations.truncations;
    this.deadRanges = tree.deadRanges;
    if (tree.isSecondary) this.stopListening = mutations.listen(this);
    for (const run of this.runs) run.retain();
    deps.catalog.pins.add(this);
  }

  /** `clear` and `shiftBegin` drop entries of the hash index unannounced, which validation needs. */
  get isBroken(): boolean {
    return this.tree.isSecondary && this.deps.keyspace.mutations.truncations !== this.truncations;
  }

  onMutation({ key, oldChainHead }: Mutation): void {
    this.oldHeads ??= new Map();
    if (!this.oldHeads.has(key.hash)) this.oldHeads.set(key.hash, oldChainHead);
  }

  headOf(hash: number): number {
    return this.oldHeads?.get(hash) ?? this.deps.keyspace.index.get(hash);
  }

  /** Where a scan may jump to from a sort key, as no entry is live in between. */
  skipDead(key: Uint8Array, reverse: boolean): Uint8Array | undefined {
    return this.deadRanges.skip(key, reverse, this.number, this.time);
  }

  /** Notes a range with no live entry, unless the tree has newer runs that might have one. */
  noteDead(from: Uint8Array, until: Uint8Array): void {
    if (this.tree.sortedUntil !== this.until || this.isBroken) return;
    this.deadRanges.add({ from, until, view: this.number, time: this.time });
  }

  release(): void {
    this.stopListening?.();
    for (const run of this.runs) run.release();
    this.deps.catalog.pins.delete(this);
  }
}
