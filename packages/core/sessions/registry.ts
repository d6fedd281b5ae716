import type { CommitPoint } from '../api/session.js';
import { TidelogError } from '../base/errors.js';
import type { CommitState } from '../storage/commit-mark.js';
import { SerialTracker } from './serial-tracker.js';

/** A session's commit point in a stored state. */
export function pointIn({ sessions }: CommitState, name: string | undefined): CommitPoint {
  const [, untilSerial = -1, excluded = []] = sessions.find(([each]) => each === name) ?? [];
  return { untilSerial, excluded: [...excluded] };
}

/** Tracks the serials of every name that a store has known. Each mark and checkpoint holds them. */
export class SessionRegistry {
  /** Rises with each commit or checkpoint. */
  version = 1;
  private readonly trackers = new Map<string, SerialTracker>();
  private readonly inUse = new Set<string>();

  constructor(
    stored: CommitState['sessions'],
    private readonly onChange: () => void,
  ) {
    for (const [name, untilSerial, excluded] of stored) {
      this.trackers.set(name, new SerialTracker({ untilSerial, excluded }, onChange));
    }
  }

  claim(name: string | undefined): SerialTracker {
    const fresh = { untilSerial: -1, excluded: [] };
    if (name === undefined) return new SerialTracker(fresh, () => undefined);
    if (this.inUse.has(name)) {
      const message = `The session ${JSON.stringify(name)} is already open. Close it, or use another name.`;
      throw new TidelogError('LOCKED', message);
    }
    this.inUse.add(name);
    if (!this.trackers.has(name)) this.trackers.set(name, new SerialTracker(fresh, this.onChange));
    return this.trackers.get(name)!;
  }

  release(name: string | undefined): void {
    if (name !== undefined) this.inUse.delete(name);
  }

  /** The points as of this instant, for a mark or a snapshot that ends the current version. */
  capture(): CommitState['sessions'] {
    this.version++;
    return [...this.trackers]
      .filter(([, tracker]) => tracker.last >= 0)
      .map(([name, { point }]) => [name, point.untilSerial, point.excluded]);
  }
}
