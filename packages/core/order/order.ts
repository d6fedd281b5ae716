// The order of the keys, and each secondary index, is derived data: a tree of sorted runs that can
// always be built again from the log.
//
// 1. A write does nothing for it. A query, or the sorter actor after a commit, reads the records
//    that a tree lacks and adds an entry for each to its memtable (log-sorter.ts).
// 2. A record that has an entry is never changed in place again, so the entry stays true of it.
// 3. The memtable is sorted into a run in memory (tree.ts).
// 4. The run writer moves runs to files and merges them (actors/run-writer.ts). The manifest lists
//    them once a commit covers every write that they reflect.
// 5. A query merges the runs of a view, which is the tree at one moment (view.ts, scan.ts).

import { invalidArgument } from '../api/arguments.js';
import type { Settings } from '../api/options.js';
import type { Stats } from '../api/store.js';
import { KiB, MiB } from '../base/limits.js';
import type { Catalog } from '../storage/catalog.js';
import type { Damage } from '../storage/damage.js';
import { type StoredTree, usableOrder } from '../storage/manifest.js';
import { BlockCache } from './block-cache.js';
import { compileIndexes, type Index } from './indexes.js';
import { DamagedRun, FileRun } from './run-file.js';
import { Tree, type TreeDeps, type TreeKind } from './tree.js';
import type { ValidationDeps } from './validation.js';

/** What the order works with. */
export interface OrderDeps extends ValidationDeps {
  readonly catalog: Catalog;
  readonly damage: Damage;
  readonly settings: Pick<Settings, 'indexes' | 'expireOnTime' | 'memorySize'>;
}

/** After so many damaged runs, a tree stays in memory, as the device does not keep what it is given. */
const MAX_RESETS = 3;

const idOf = (kind: TreeKind): string => (kind.type === 'index' ? `index:${kind.name}` : kind.type);
const signatureOf = (kind: TreeKind): string => (kind.type === 'index' ? kind.index.signature : '');

/** A store's trees, and the memory that they share. */
export class Order {
  readonly indexes: ReadonlyMap<string, Index>;
  readonly cache: BlockCache;
  /** The most memory that entries may take before they are in files. */
  readonly maxUnwrittenBytes: number;
  /** The trees that are kept up. */
  readonly trees: Tree[] = [];

  private readonly treeDeps: TreeDeps;
  /** The saved indexes of a store that was opened without `indexes`. They are kept as they are. */
  private readonly dormant: StoredTree[] = [];

  constructor(private readonly deps: OrderDeps) {
    const { settings, catalog, damage } = deps;
    const share = Math.max(16 * KiB, settings.memorySize / 4);
    this.indexes = compileIndexes(settings.indexes);
    this.cache = new BlockCache(Math.min(share, 256 * MiB));
    this.maxUnwrittenBytes = Math.min(share, 64 * MiB);
    this.treeDeps = { ...deps, blockBytes: Math.min(8 * KiB, share / 16) };

    const saved = usableOrder(catalog.manifest, damage.spans)?.trees ?? [];
    if (saved.some(({ id }) => id === 'keys')) this.add({ type: 'keys' }, saved);
    if (settings.expireOnTime) this.add({ type: 'expiry' }, saved);
    for (const [name, index] of this.indexes) this.add({ type: 'index', name, index }, saved);
    if (!settings.indexes) this.dormant = saved.filter(({ id }) => id.startsWith('index:'));
  }

  /** The tree of an index or, without a name, of the keys. That one starts when it is first used. */
  treeFor(index: string | undefined): Tree {
    if (index === undefined) return this.builtIn('keys');
    const tree = this.trees.find(({ kind }) => kind.type === 'index' && kind.name === index);
    if (!tree) throw invalidArgument(`There is no index ${JSON.stringify(index.slice(0, 64))}.`);
    return tree;
  }

  /** The tree of the keys or of the expiry times. It is kept up from now on. */
  builtIn(type: 'keys' | 'expiry'): Tree {
    return this.trees.find(({ kind }) => kind.type === type) ?? this.add({ type }, []);
  }

  /** Stops keeping a tree up, and frees it. */
  remove(tree: Tree): void {
    this.trees.splice(this.trees.indexOf(tree), 1);
    tree.clear();
  }

  get unwrittenBytes(): number {
    return this.trees.reduce((sum, tree) => sum + tree.unwrittenBytes, 0);
  }

  /** Whether a tree's runs can go to files. If not, they stay in memory, and queries still answer. */
  mayWrite(tree: Tree): boolean {
    const { files } = this.deps.catalog.segments;
    return !files.failure && !files.device.discards && tree.resets < MAX_RESETS;
  }

  /** Starts the tree of a damaged run afresh, unless that has been done. Rethrows any other error. */
  recover(error: unknown): void {
    if (!(error instanceof DamagedRun)) throw error;
    const tree = this.trees.find(({ runs }) => runs.includes(error.run));
    if (!tree) return;
    tree.resets++;
    tree.clear();
  }

  /** The trees as the manifest would list them now. */
  describe(): StoredTree[] {
    const { begin } = this.deps.log;
    const inUse = this.trees.map(({ kind, writtenUntil, fileRuns }) => ({
      id: idOf(kind),
      signature: signatureOf(kind),
      until: writtenUntil,
      runs: fileRuns.map(({ stored }) => stored),
    }));
    const dormant = this.dormant.map((tree) => ({
      ...tree,
      runs: tree.runs.filter(({ until }) => until > begin),
    }));
    return [...inUse, ...dormant];
  }

  stats(): Pick<Stats, 'orderBytes' | 'runs' | 'runBytes'> {
    const runs = this.trees.flatMap(({ fileRuns }) => fileRuns);
    const memoryBytes = this.cache.bytes + this.unwrittenBytes;
    return {
      orderBytes: runs.reduce((sum, run) => sum + run.memoryBytes, memoryBytes),
      runs: runs.length,
      runBytes: runs.reduce((sum, { stored }) => sum + stored.file.size, 0),
    };
  }

  /** Frees all memory, once the actors have stopped. */
  dispose(): void {
    for (const tree of this.trees.splice(0)) tree.clear();
  }

  private add(kind: TreeKind, saved: readonly StoredTree[]): Tree {
    const { catalog } = this.deps;
    const tree = new Tree(this.treeDeps, kind);
    const own = saved.find(
      ({ id, signature }) => id === idOf(kind) && signature === signatureOf(kind),
    );
    const runs = own?.runs.map((run) => new FileRun({ catalog, cache: this.cache }, run));
    if (own && own.until > 0) tree.restore(runs!, own.until);
    else tree.clear();
    this.trees.push(tree);
    return tree;
  }
}
