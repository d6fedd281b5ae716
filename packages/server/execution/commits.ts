import { setImmediate as endOfTurn } from 'node:timers/promises';
import type { Store } from '../../core/index.js';
import { localInternalsOf } from '../../core/internal.js';
import type { Settings } from '../base/options.js';

const SECOND_MS = 1000;

/** Makes clients' writes durable as the `fsync` option asks. */
export class Commits {
  private shared: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private readonly needsTimer: boolean;

  constructor(
    private readonly store: Store<unknown, unknown>,
    private readonly fsync: Settings['fsync'],
    private readonly onFailure: (error: unknown) => void,
  ) {
    const { commitInterval } = localInternalsOf(store);
    this.needsTimer = commitInterval === false || commitInterval > SECOND_MS;
  }

  /** Call once a write has applied. Returns the commit that its reply must wait for, if any. */
  afterWrite(): Promise<void> | undefined {
    if (this.fsync === 'always') return (this.shared ??= this.commitThisTurn());
    if (this.needsTimer) this.timer ??= setTimeout(() => this.commitThisSecond(), SECOND_MS);
    return undefined;
  }

  /** Commits for the last time. */
  async close(): Promise<void> {
    clearTimeout(this.timer);
    await this.store.commit();
  }

  /** Group commit: all writes received in this turn of the event loop share one commit. */
  private async commitThisTurn(): Promise<void> {
    await endOfTurn();
    this.shared = undefined;
    await this.store.commit();
  }

  private commitThisSecond(): void {
    this.timer = undefined;
    this.store.commit().catch(this.onFailure);
  }
}
