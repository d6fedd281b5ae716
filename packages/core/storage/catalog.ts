import type { Span } from '../base/address.js';
import type { IoTask } from '../runtime/io-task.js';
import type { Commit, CommitState } from './commit-mark.js';
import { fileName, numbersOf } from './file-names.js';
import {
  type IndexCheckpoint,
  type Manifest,
  type StoredCheckpoint,
  type StoredFile,
  writeManifest,
} from './manifest.js';
import type { Segments } from './segments.js';

/** A change to the manifest. */
export type Amendment = (manifest: Manifest) => Manifest;

/** A snapshot holds the newest durable state until a mark comes after it. */
export const isAhead = (checkpoint: StoredCheckpoint, commit: Commit): boolean =>
  checkpoint.files.length > 0 && checkpoint.until >= commit.until;

/** The commit, or the snapshot that is ahead of it. */
function newestOf({ checkpoints }: Manifest, commit: Commit): Commit {
  const latest = checkpoints.at(-1);
  return latest && isAhead(latest, commit) ? latest : commit;
}

/** Whether every entry of an index checkpoint is for a record that a commit includes. */
export const covers = ({ until, state }: Commit, index: IndexCheckpoint): boolean =>
  index.until <= until && index.begin <= state.begin;

/** What is durable, and so which files are needed. One caller at a time may change it. */
export class Catalog {
  /** The last commit. The manifest's may be older. */
  commit: Commit;
  /** What work in progress needs, whatever the manifest says: parts of the log, and files. */
  readonly pins = new Set<Span>();
  readonly pinnedFiles = new Set<string>();
  /** The generations of the manifest that exist, rising. */
  generations: readonly number[];
  /** What recovery has yet to write, if the device failed it. */
  unfinishedRecovery: (() => IoTask) | undefined;

  /** The name of a manifest whose write failed. */
  private unfinishedManifest: string | undefined;
  /** Whether the newest generation may hold amendments whose callers were told that they failed. */
  private isUnconfirmed = false;
  private needsFormat2 = false;
  private lastFileNumber: number;
  /** The index, snapshot and run files that exist. */
  private readonly owned: Set<string>;

  constructor(
    readonly segments: Segments,
    public manifest: Manifest,
    names: readonly string[],
  ) {
    this.commit = manifest.commit;
    this.generations = numbersOf('manifest', names);
    const found = (['index', 'snapshot', 'run'] as const).flatMap((kind) =>
      numbersOf(kind, names).map((number) => ({ number, name: fileName(kind, number) })),
    );
    this.owned = new Set(found.map(({ name }) => name));
    const numbers = [...found, ...filesOf(manifest)].map(({ number }) => number);
    this.lastFileNumber = Math.max(manifest.lastFileNumber ?? 0, ...numbers);
  }

  /** What a crash would now recover. */
  get durableState(): CommitState {
    return newestOf(this.manifest, this.commit).state;
  }

  /** Whether the manifest must be rewritten before the next commit mark may reach the device. */
  get needsUpgrade(): boolean {
    return this.needsFormat2 && this.manifest.format !== 2;
  }

  /** Notes that the store now holds something that a reader of format 1 would misread. */
  requireFormat2(): void {
    this.needsFormat2 = true;
  }

  /** Reserves a name for a new file. It is pinned. Once unpinned, it is removed unless listed. */
  newFile(kind: 'index' | 'snapshot' | 'run'): { number: number; name: string } {
    const number = ++this.lastFileNumber;
    const name = fileName(kind, number);
    this.owned.add(name);
    this.pinnedFiles.add(name);
    return { number, name };
  }

  /** Writes the manifest if it is amended or out of date, then removes what nothing needs. */
  *update(amendments: readonly Amendment[]): IoTask {
    yield* this.amend(amendments);
    yield* this.removeUnneeded();
  }

  /** The first half of {@link update}. If it fails, the amendments are void unless a crash follows. */
  *amend(amendments: readonly Amendment[]): IoTask {
    if (amendments.length > 0 || this.needsUpgrade || this.isStale()) {
      const current = { ...this.manifest, commit: this.commit };
      yield* this.publish(amendments.reduce((manifest, amend) => amend(manifest), current));
    }
  }

  /**
   * Writes the next generation and removes the older ones, durably. Until that is done nothing
   * depends on the new one, so an older one that is still there is safe to fall back on.
   */
  *publish(amended: Manifest): IoTask {
    const { files } = this.segments;
    const numbered = { ...amended, lastFileNumber: this.lastFileNumber };
    const manifest = withoutSuperseded(this.needsFormat2 ? { ...numbered, format: 2 } : numbered);
    const generation = (this.generations.at(-1) ?? 0) + 1;
    try {
      yield* writeManifest(files, generation, manifest);
    } catch (error) {
      this.unfinishedManifest = fileName('manifest', generation);
      yield* files.abandon([this.unfinishedManifest]);
      throw error;
    }
    const older = this.generations;
    this.generations = [...older, generation];
    this.isUnconfirmed = true;
    for (const each of older) yield* this.removeDurably(fileName('manifest', each));
    this.isUnconfirmed = false;
    this.generations = [generation];
    this.manifest = manifest;
  }

  /** Finishes or undoes what a failure interrupted. It must come before any other change. */
  *repair(): IoTask {
    if (this.unfinishedManifest) yield* this.removeDurably(this.unfinishedManifest);
    this.unfinishedManifest = undefined;
    if (this.unfinishedRecovery) yield* this.unfinishedRecovery();
    this.unfinishedRecovery = undefined;
    if (this.isUnconfirmed) yield* this.publish({ ...this.manifest, commit: this.commit });
    // What the failed write left behind may be what fills the disk.
    yield* this.removeUnneeded();
  }

  private *removeDurably(name: string): IoTask {
    yield* this.segments.files.remove(name);
    yield* this.segments.files.sync(name);
  }

  /** An ordinary commit stays within the segments that the manifest already lists. */
  private isStale(): boolean {
    const { segments, commit } = this;
    const listed = this.manifest.commit;
    return (
      segments.numberOf(listed.until - 1) !== segments.numberOf(commit.until - 1) ||
      segments.numberOf(listed.state.begin) !== segments.numberOf(commit.state.begin) ||
      this.manifest.checkpoints.some((each) => isAhead(each, listed) && !isAhead(each, commit))
    );
  }

  /** Removes the files that neither the manifest nor work in progress needs. */
  *removeUnneeded(): IoTask {
    const { segments, manifest } = this;
    const kept = manifest.checkpoints.filter(({ keep }) => keep);
    for (const segment of segments.below(manifest.commit.state.begin)) {
      const needed = [
        ...kept.map(({ state, from }) => ({ from: state.begin, until: from })),
        ...this.pins,
      ];
      if (!needed.some((span) => segments.overlaps(segment, span))) yield* segments.remove(segment);
    }
    const listed = new Set(filesOf(manifest).map(({ name }) => name));
    for (const name of this.owned) {
      if (this.pinnedFiles.has(name) || listed.has(name)) continue;
      yield* segments.files.remove(name);
      this.owned.delete(name);
    }
  }
}

/** The index, snapshot and run files that a manifest lists. */
export function filesOf({
  indexes,
  checkpoints,
  order,
}: Manifest): (StoredFile & { name: string })[] {
  return [
    ...indexes.map(({ file }) => ({ ...file, name: fileName('index', file.number) })),
    ...(order?.trees ?? []).flatMap(({ runs }) =>
      runs.map(({ file }) => ({ ...file, name: fileName('run', file.number) })),
    ),
    ...checkpoints.flatMap(({ files }) =>
      files.map((file) => ({ ...file, name: fileName('snapshot', file.number) })),
    ),
  ];
}

/** Leaves the kept checkpoints and the latest, and the indexes that recovery might choose. */
function withoutSuperseded(manifest: Manifest): Manifest {
  const { checkpoints, indexes, commit } = manifest;
  const last = checkpoints.at(-1);
  const durable = newestOf(manifest, commit);
  const usable = indexes.findLastIndex((index) => covers(durable, index));
  return {
    ...manifest,
    checkpoints: checkpoints
      .filter((each) => each.keep || each === last)
      .map((each) => (each.keep || isAhead(each, commit) ? each : { ...each, files: [] })),
    indexes: indexes.filter(
      ({ from }, i) => from >= commit.state.begin && (i === usable || i === indexes.length - 1),
    ),
  };
}
