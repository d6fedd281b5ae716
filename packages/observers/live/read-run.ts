// One run of a liveRead function. It has a moment, and answers every read as of that moment:
//
// 1. It starts with a snapshot of every source that earlier runs have read.
// 2. A key that it has no snapshot of is read now. If nobody has written the key since the moment,
//    that is also what it held then.
// 3. For any other read, the moment moves to now, provided that every answer given so far still holds.
// 4. If one does not, the run is torn. It goes on only to find what else the function reads, so
//    that the next run has snapshots of that too.

import { TidelogError } from '../../core/index.js';
import { MUST_WAIT, type Position } from '../../core/internal.js';
import type { ChangeListener, RoutedWrite } from './change-router.js';
import { drawsFrames } from './flush-queue.js';
import type { LiveContext } from './hub.js';
import { hasSameItems, MAX_OUTDATED_READS, type Source } from './source.js';

/** What a read gives. Two answers are the same if their fingerprints hold the same items. */
export interface Answer<T> {
  readonly value: T;
  readonly fingerprint: readonly unknown[];
}

/** One read, as a function of a source. */
export interface Read<Snapshot, T> {
  readonly source: Source<Snapshot>;
  /** The key's id, if it reads one key. */
  readonly id?: Position;
  /** Gives `undefined` if the snapshot has too few rows, having asked the source for more. */
  answer(snapshot: Snapshot): Answer<T> | undefined;
}

/** Bounds the memory of a run that never ends. */
const MAX_WRITTEN_IDS = 100_000;

/** Reads that block are in time for a frame, and leave no gap in which a write could tear the run. */
export const readsAtOnce = (tornRuns: number): boolean => tornRuns > 0 || drawsFrames();

/** Answers the reads of one run as of one moment, and can tell later whether the answers still hold. */
export class ReadRun<K, V> implements ChangeListener<K, V> {
  /** Whether its answers may belong to different moments. */
  isTorn = false;
  /** For each source that has been read, a test for each answer: would a snapshot give it again? */
  readonly tests = new Map<Source<unknown>, ((snapshot: unknown) => boolean)[]>();
  private hasEnded = false;
  private isAbandoned = false;
  /** The keys written since the moment. `undefined` if any may have been. */
  private writtenIds: Set<Position> | undefined = new Set();

  /**
   * @param time The moment's time, at which the snapshots were taken.
   * @param tornRuns How many runs in a row have been torn before this one.
   */
  constructor(
    private readonly context: LiveContext<K, V>,
    private readonly snapshots: Map<Source<unknown>, unknown>,
    private time: number,
    private readonly tornRuns: number,
  ) {
    context.router.listeners.add(this);
    context.router.unfiltered.add(this);
  }

  /** Throws once the run has ended. */
  checkRunning(): void {
    if (!this.hasEnded) return;
    const message = 'This run of liveRead has ended. Await every read before the function returns.';
    throw new TidelogError('CLOSED', message);
  }

  /** If the run is cut short, this never settles, as nothing may be there to handle a rejection. */
  async read<Snapshot, T>(prepare: () => Read<Snapshot, T>): Promise<T> {
    if (this.isAbandoned) return new Promise(() => {});
    this.checkRunning();
    const read = prepare();
    while (!this.hasEnded) {
      const value = this.tryRead(read, readsAtOnce(this.tornRuns));
      if (value !== MUST_WAIT) return value;
      await read.source.reading;
    }
    return new Promise(() => {});
  }

  /** After `MUST_WAIT`, the source is reading what it lacks. */
  tryRead<Snapshot, T>(read: Read<Snapshot, T>, atOnce: boolean): T | typeof MUST_WAIT {
    const { source } = read;
    const tests = this.tests.get(source) ?? [];
    this.tests.set(source, tests);
    // A torn run reads the present, as a mix of moments could send the function round a cycle forever.
    const captured = this.isTorn ? undefined : (this.snapshots.get(source) as Snapshot | undefined);
    let answer = captured && read.answer(captured);
    while (!answer) {
      const snapshot = this.capture(read, atOnce);
      if (!snapshot) return MUST_WAIT;
      answer = read.answer(snapshot);
    }
    const { fingerprint } = answer;
    tests.push((later) => {
      const again = read.answer(later as Snapshot);
      return again !== undefined && hasSameItems(again.fingerprint, fingerprint);
    });
    return answer.value;
  }

  /** Moves the moment to now. False if an answer no longer holds: then the run is of no more use. */
  moveTo(now: number): boolean {
    for (const [source, old] of this.snapshots) {
      const snapshot = source.snapshot(now, true);
      if (snapshot === old) continue;
      if (!allPass(this.tests.get(source) ?? [], snapshot)) return false;
      if (snapshot) this.snapshots.set(source, snapshot);
      else this.snapshots.delete(source);
    }
    this.time = now;
    this.writtenIds = new Set();
    return true;
  }

  /** Ends the run although its function may go on, because nobody wants the result. */
  abandon(): void {
    this.isAbandoned = true;
    this.end();
  }

  end(): void {
    this.hasEnded = true;
    this.writtenIds = undefined;
    this.context.router.listeners.delete(this);
    this.context.router.unfiltered.delete(this);
    for (const source of this.snapshots.keys()) {
      if (!this.tests.has(source)) this.snapshots.delete(source);
    }
  }

  onWrite({ id }: RoutedWrite<K, V>): void {
    if (this.writtenIds?.add(id).size === MAX_WRITTEN_IDS) this.writtenIds = undefined;
  }

  onLoss(type: 'clear' | 'trim'): void {
    // Under constant trims, no run would ever end if each of them tore it.
    if (type === 'clear' || this.tornRuns < MAX_OUTDATED_READS) this.writtenIds = undefined;
  }

  private capture<Snapshot>(read: Read<Snapshot, unknown>, atOnce: boolean): Snapshot | undefined {
    const { source, id } = read;
    try {
      source.refresh(atOnce);
    } catch (error) {
      // The function might catch this, and then wait for the source forever.
      this.context.fail(error);
      throw error;
    }
    const isUnwritten = id !== undefined && this.writtenIds?.has(id) === false;
    const time = isUnwritten ? this.time : this.context.internals.scheduler.now();
    const snapshot = source.snapshot(time, true);
    if (!snapshot) return undefined;
    if (!isUnwritten) this.isTorn ||= !this.moveTo(time);
    this.snapshots.set(source, snapshot);
    return snapshot;
  }
}

function allPass(tests: ((snapshot: unknown) => boolean)[], snapshot: unknown): boolean {
  try {
    return tests.every((test) => snapshot !== undefined && test(snapshot));
  } catch {
    // A `where` has thrown. It will again in the next run, where the function can catch it.
    return false;
  }
}
