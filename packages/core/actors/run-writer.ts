// The run writer keeps the trees of order/order.ts on the device:
//
// 1. Merge a tree's runs in memory into one new file.
// 2. Merge its newest files while they are of similar size, and drop those that the begin address
//    has passed.
// 3. Have the manifest list the files. A run leaves out what later writes have superseded, so this
//    waits for a commit that covers every write so far. Until then the manifest keeps the files
//    that it lists, and after a crash they are brought up to date from the log.

import { filter, ignoreElements, map, merge, tap } from 'rxjs';
import { KiB } from '../base/limits.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Block } from '../order/block.js';
import { dueForMerge } from '../order/merge.js';
import type { Order } from '../order/order.js';
import { FileRun, RunFileWriter } from '../order/run-file.js';
import type { Run } from '../order/run.js';
import type { Tree } from '../order/tree.js';
import { coalesceAll } from '../runtime/coalesce.js';
import { type ActorTask, type IoTask, PAUSE } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Amendment, Catalog } from '../storage/catalog.js';
import type { StoredTree } from '../storage/manifest.js';
import type { Actor, Message, MessageOf } from './messages.js';
import { ask, replyWith, report } from './requests.js';

/** What the run writer works with. */
export interface RunWriterDeps {
  readonly order: Order;
  readonly log: HybridLog;
  readonly catalog: Catalog;
  readonly tasks: TaskRunner;
}

/** A tree is written once this much of the log is in none of its files. A reopen reads that much. */
const MAX_UNWRITTEN_LOG_BYTES = 256 * KiB;
/** A query looks in every run, so with more than this many in memory they are merged. */
const MAX_MEMORY_RUNS = 6;
const MERGE_RATIO = 2;
const MAX_MERGED_RUNS = 64;
const ENTRIES_PER_TURN = 8192;

type Request = MessageOf<'writeRuns'>;

/** Writes and merges sorted runs. Requests are coalesced, and each with a reply is a waiting caller. */
export function runWriter({ order, log, catalog, tasks }: RunWriterDeps): Actor {
  const { files } = catalog.segments;
  const dueBytes = Math.min(MAX_UNWRITTEN_LOG_BYTES, order.maxUnwrittenBytes / 4);
  let isClosing = false;
  /** The state that the manifest is to list, once a commit has reached `until`. */
  let unlisted: { trees: StoredTree[]; runs: FileRun[]; until: number } | undefined;

  /** Gives each step's blocks to `write`. False if the tree was cleared or the work canceled. */
  function* mergeRuns(
    tree: Tree,
    runs: readonly Run[],
    write: (blocks: Block[]) => IoTask | undefined,
    isCanceled = (): boolean => false,
  ): IoTask<boolean> {
    const merger = tree.merger(runs, files.canBlock || runs[0] instanceof FileRun);
    // Validation follows hash chains, which compaction must not remove from under it.
    const pin = { from: log.begin, until: Infinity };
    catalog.pins.add(pin);
    for (const run of runs) run.retain();
    try {
      while (!merger.isDone) {
        yield PAUSE;
        if (isCanceled()) return false;
        pin.from = log.begin;
        yield* write(yield* merger.step(ENTRIES_PER_TURN)) ?? [];
      }
      return true;
    } finally {
      for (const run of runs) run.release();
      catalog.pins.delete(pin);
    }
  }

  /** Merges runs into a file, which replaces them. */
  function* mergeToFile(
    tree: Tree,
    runs: readonly Run[],
    until: number,
  ): ActorTask<Message, boolean> {
    const type = runs[0] instanceof FileRun ? 'merge' : 'run';
    const isStale = (): boolean => !tree.runs.includes(runs[0]!);
    const isCanceled = (): boolean => isStale() || (isClosing && type === 'merge');
    const writer = new RunFileWriter({ catalog, cache: order.cache });
    let kept: FileRun | undefined;
    try {
      if (!(yield* mergeRuns(tree, runs, (blocks) => writer.write(blocks), isCanceled)))
        return false;
      const merged = yield* writer.finish({ from: runs[0]!.from, until });
      if (isStale()) return false;
      const others = tree.fileRuns.filter((run) => !runs.includes(run));
      tree.setFileRuns(merged ? [...others, merged].sort((a, b) => a.from - b.from) : others);
      tree.memoryRuns = tree.memoryRuns.filter((run) => !runs.includes(run));
      tree.writtenUntil = Math.max(tree.writtenUntil, until);
      kept = merged;
    } finally {
      if (!kept) writer.discard();
    }
    const name = tree.kind.type === 'index' ? { index: tree.kind.name } : {};
    if (kept) yield report({ type, ...name, from: kept.from, until, bytes: kept.stored.file.size });
    return true;
  }

  function* writeMemoryRuns(tree: Tree): ActorTask<Message> {
    tree.sortMemtable();
    const { memoryRuns: runs, sortedUntil } = tree;
    tree.busyRuns = runs.length;
    try {
      if (runs.length === 0) {
        tree.writtenUntil = sortedUntil;
      } else if (order.mayWrite(tree)) {
        yield* mergeToFile(tree, runs, sortedUntil);
      } else if (runs.length > MAX_MEMORY_RUNS) {
        const blocks: Block[] = [];
        const due = dueForMerge(runs, MERGE_RATIO, Infinity);
        if (due.length > 0) yield* mergeRuns(tree, due, (more) => void blocks.push(...more));
        if (due.length > 0 && tree.memoryRuns.includes(due[0]!)) tree.replaceInMemory(due, blocks);
      }
    } finally {
      tree.busyRuns = 0;
    }
  }

  function* mergeFileRuns(tree: Tree): ActorTask<Message> {
    tree.setFileRuns(tree.fileRuns.filter(({ until }) => until > log.begin));
    while (order.mayWrite(tree) && !isClosing) {
      const runs = dueForMerge(tree.fileRuns, MERGE_RATIO, Infinity).slice(-MAX_MERGED_RUNS);
      if (runs.length === 0 || !(yield* mergeToFile(tree, runs, runs.at(-1)!.until))) return;
    }
  }

  const isDue = (tree: Tree): boolean =>
    tree.memoryRuns.length > MAX_MEMORY_RUNS ||
    (order.mayWrite(tree) && tree.until - tree.writtenUntil >= dueBytes);

  /** Notes the trees as they are now, to be listed in the manifest. */
  function noteForListing(): void {
    const trees = order.describe();
    const listed = unlisted?.trees ?? catalog.manifest.order?.trees ?? [];
    if (JSON.stringify(trees) === JSON.stringify(listed)) return;
    const runs = order.trees.flatMap(({ fileRuns }) => fileRuns);
    for (const run of runs) run.retain();
    for (const run of unlisted?.runs ?? []) run.release();
    // A change that appends no record, such as to the begin address, is in the next mark.
    unlisted = { trees, runs, until: log.tail + (log.needsMark ? 1 : 0) };
  }

  const mayList = (): boolean =>
    !files.failure && catalog.commit.until >= (unlisted?.until ?? Infinity);

  function* listIfCommitted(): ActorTask<Message> {
    if (!mayList()) return;
    const { trees, runs } = unlisted!;
    unlisted = undefined;
    const amend: Amendment = (manifest) => ({
      ...manifest,
      order: { epoch: manifest.epoch, trees },
    });
    try {
      yield* ask((reply) => ({ type: 'commit', mark: false, amend, reply }));
    } finally {
      for (const run of runs) run.release();
    }
  }

  function* recovering(task: ActorTask<Message>): ActorTask<Message> {
    try {
      yield* task;
    } catch (error) {
      order.recover(error);
    }
  }

  function* writeAll(isForced: boolean): ActorTask<Message> {
    for (const tree of [...order.trees]) if (isForced || isDue(tree)) yield* writeMemoryRuns(tree);
    if (files.device.discards) return;
    noteForListing();
    yield* listIfCommitted();
  }

  function* mergeTrees(): ActorTask<Message> {
    const before = order.trees.flatMap(({ fileRuns }) => fileRuns);
    for (const tree of [...order.trees]) yield* recovering(mergeFileRuns(tree));
    if (before.every((run) => order.trees.some(({ fileRuns }) => fileRuns.includes(run)))) return;
    noteForListing();
    if (mayList()) yield* listIfCommitted();
    // This removes the files that were merged before they were ever listed.
    else if (!files.failure) yield { emit: { type: 'commit', mark: false } };
  }

  function* run(requests: Request[]): ActorTask<Message> {
    const replies = requests.flatMap(({ reply }) => reply ?? []);
    yield* replyWith(files, replies, writeAll(replies.length > 0));
    yield* replyWith(files, [], mergeTrees());
  }

  return (on) =>
    merge(
      on('writeRuns').pipe(filter(({ reply }) => reply !== undefined || order.trees.some(isDue))),
      merge(on('committed'), on('opened')).pipe(
        filter(() => !isClosing && (order.trees.length > 0 || !!catalog.manifest.order)),
        map((): Request => ({ type: 'writeRuns' })),
      ),
      on('closing').pipe(
        tap(() => (isClosing = true)),
        ignoreElements(),
      ),
    ).pipe(coalesceAll((requests) => tasks.run('maintenance', () => run(requests))));
}
