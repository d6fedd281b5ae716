import type { HybridLog } from '../log/hybrid-log.js';
import type { Catalog } from '../storage/catalog.js';
import { type Commit, encodeMark, type MarkedState } from '../storage/commit-mark.js';
import { StateAccumulator } from '../storage/state-accumulator.js';

/**
 * Appends every commit mark: the committer's, and those that `durability: 'process'` has flushed
 * without a sync. Recovery takes either kind for the store at one moment.
 */
export class MarkWriter {
  /** Where the last mark ends. */
  until: number;
  private readonly states: StateAccumulator;

  /** @param nextState The store's state as of now, relative to when it was last called. */
  constructor(
    private readonly log: HybridLog,
    private readonly catalog: Catalog,
    private readonly nextState: () => MarkedState,
  ) {
    this.until = catalog.commit.until;
    this.states = new StateAccumulator(catalog.commit.state);
  }

  /** The commit that the last mark will be, once it is synced. */
  get last(): Commit {
    return { until: this.until, state: this.states.state };
  }

  /**
   * Call this only between operations, and when the manifest needs no upgrade. Freeze the log up to
   * the mark before the next operation, or that could change a record below it in place.
   */
  append(): void {
    const { log, catalog } = this;
    const state = this.nextState();
    const mark = { epoch: catalog.manifest.epoch, synced: catalog.commit.until, state };
    const { body, slackBytes } = encodeMark(mark);
    log.appendMark(body, slackBytes);
    this.states.add(state);
    this.until = log.tail;
  }
}
