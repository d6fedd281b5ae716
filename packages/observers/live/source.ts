/**
 * A copy in memory of some of a store's data, which is read once and then kept up to date from the
 * store's changes. It requests an update whenever it changes and whenever a read ends.
 */
export interface Source<Snapshot> {
  /** Resolves when the read in flight ends, if there is one. */
  readonly reading: Promise<void> | undefined;
  /** Starts a read if one is needed. With `atOnce`, it blocks if the store can answer that way. */
  refresh(atOnce: boolean): void;
  /**
   * The data now, or `undefined` until a read ends. It is the same object while nothing changes.
   * With `toleratesTrims`, it may keep keys that a trim took, if trims come faster than reads end.
   */
  snapshot(now: number, toleratesTrims?: boolean): Snapshot | undefined;
  /** Says that a result has been made from it, so that its reads so far were not in vain. */
  markUsed(): void;
  dispose(): void;
}

/** After so many reads that trims have outdated, a source may tolerate trims. */
export const MAX_OUTDATED_READS = 2;

/** What has happened to the store since a read was called. Applied to the answer, it gives the present. */
export class PendingRead<Write> {
  /** The latest write to each key. */
  readonly writes = new Map<string, Write>();
  /** Whether nothing in the answer counts. */
  wasCleared = false;
  /** Whether the answer may hold keys that have gone. */
  wasTrimmed = false;
  end!: () => void;
  readonly ended = new Promise<void>((resolve) => (this.end = resolve));

  noteLoss(type: 'clear' | 'trim'): void {
    this.wasTrimmed = type === 'trim';
    if (type === 'trim') return;
    this.wasCleared = true;
    this.writes.clear();
  }
}

/** Whether two arrays hold the very same items, in order. */
export const hasSameItems = (a: readonly unknown[], b: readonly unknown[]): boolean =>
  a.length === b.length && a.every((item, i) => Object.is(item, b[i]));
