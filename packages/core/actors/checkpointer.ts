import { concatMap, ignoreElements, merge, tap } from 'rxjs';
import { v4 as uuid } from 'uuid';
import type { CheckpointOptions } from '../api/call-options.js';
import type { Checkpoint } from '../api/events.js';
import { toBase64 } from '../base/text.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { type ActorTask, PAUSE } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Catalog } from '../storage/catalog.js';
import type { CommitState } from '../storage/commit-mark.js';
import { fileName } from '../storage/file-names.js';
import { FrameWriter } from '../storage/frames.js';
import {
  describeCheckpoint,
  type Manifest,
  type StoredCheckpoint,
  type StoredFile,
} from '../storage/manifest.js';
import type { RecordReader } from '../storage/record-reader.js';
import type { Actor, Inbox, Message } from './messages.js';
import { ask, replyWith, report, waitUntil } from './requests.js';
import { writeSnapshot } from './snapshot.js';

/** A chain of incrementals this long is cut by a full snapshot, to bound what recovery reads. */
const MAX_CHAIN_FILES = 64;

/** What the checkpointer works with. */
export interface CheckpointerDeps {
  readonly log: HybridLog;
  readonly catalog: Catalog;
  readonly records: RecordReader;
  readonly tasks: TaskRunner;
  readonly state: () => CommitState;
}

type Label = Pick<StoredCheckpoint, 'token' | 'keep' | 'cookie' | 'bytes'>;

/**
 * Owns the fence address. Takes checkpoints, one at a time, and has the committer list each in the
 * manifest. Every request in its queue is a waiting caller, which bounds the queue.
 */
export function checkpointer(deps: CheckpointerDeps): Actor {
  const { log, catalog, records, tasks } = deps;
  const { files, salt } = catalog.segments;
  const setFence = log.claim('fence');
  /** The files that an incremental would build on. A mark or a fold-over ends the chain. */
  let chain: StoredFile[] = [];

  function* addToManifest(
    mark: boolean,
    make: (manifest: Manifest) => StoredCheckpoint,
  ): ActorTask<Message, StoredCheckpoint> {
    let made: StoredCheckpoint | undefined;
    const amend = (manifest: Manifest): Manifest => ({
      ...manifest,
      checkpoints: [...manifest.checkpoints, (made = make(manifest))],
    });
    yield* ask((reply) => ({ type: 'commit', mark, amend, reply }));
    return made!;
  }

  function foldOver(label: Label): ActorTask<Message, StoredCheckpoint> {
    const { flushed } = log;
    // With nothing to commit it writes no mark, but it still supersedes the chain's files.
    chain = [];
    return addToManifest(true, ({ commit: { until, state } }) => {
      const bytes = label.bytes + Math.max(0, until - flushed);
      return { ...label, bytes, type: 'foldOver', from: until, until, files: [], state };
    });
  }

  function* snapshot(
    on: Inbox,
    label: Label,
    isIncremental: boolean,
  ): ActorTask<Message, StoredCheckpoint> {
    const base = isIncremental && chain.length < MAX_CHAIN_FILES ? chain : [];
    const next: StoredFile[] = (chain = []);
    const span = { from: log.readOnly, until: log.tail };
    const state = deps.state();
    const { number, name } = catalog.newFile('snapshot');
    const pin = { from: state.begin, until: span.until };
    const names = [name, ...base.map((file) => fileName('snapshot', file.number))];
    catalog.pins.add(pin);
    for (const each of names) catalog.pinnedFiles.add(each);
    try {
      const writer = new FrameWriter(files, name, salt);
      setFence(span.until);
      yield* writeSnapshot(log, records, writer, span, base.length > 0);
      setFence(0);
      yield* files.sync(name);
      // The committer syncs the log before it amends the manifest.
      yield* waitUntil(on, files, 'flushed', () => log.flushed >= span.from);
      const type = base.length > 0 ? 'incremental' : 'snapshot';
      const all = [...base, { number, size: writer.size }];
      const bytes = label.bytes + writer.size;
      const listed = yield* addToManifest(false, () => ({
        ...label,
        ...span,
        bytes,
        type,
        state,
        files: all,
      }));
      next.push(...all);
      return listed;
    } finally {
      setFence(0);
      catalog.pins.delete(pin);
      for (const each of names) catalog.pinnedFiles.delete(each);
    }
  }

  function* take(on: Inbox, options: CheckpointOptions): ActorTask<Message, Checkpoint> {
    const { type = 'foldOver', keep = false } = options;
    // Requests that failed without waiting would each deepen the stack of `concatMap`.
    if (files.failure) yield PAUSE;
    const bytes = options.index ? yield* ask<number>((reply) => ({ type: 'saveIndex', reply })) : 0;
    const label = {
      token: uuid(),
      keep,
      bytes,
      cookie: options.cookie && toBase64(options.cookie),
    };
    const taken = yield* type === 'foldOver'
      ? foldOver(label)
      : snapshot(on, label, type === 'incremental');
    yield report({ type: 'checkpoint', checkpoint: describeCheckpoint(taken) });
    return describeCheckpoint(taken);
  }

  return (on) =>
    merge(
      on('marked').pipe(
        tap(() => (chain = [])),
        ignoreElements(),
      ),
      on('checkpoint').pipe(
        concatMap(({ options, reply }) =>
          tasks.run('maintenance', () => replyWith(files, [reply], take(on, options))),
        ),
      ),
    );
}
