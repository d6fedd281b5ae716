import type { CommitPoint } from '../api/session.js';
import { TidelogError } from '../base/errors.js';
import type { Catalog } from '../storage/catalog.js';
import type { CommitState, MarkedState } from '../storage/commit-mark.js';
import { SerialTracker } from './serial-tracker.js';

/** A session's commit point in a stored state. */
export function pointIn({ sessions }: CommitState, name: string | undefined): CommitPoint {
  const [, untilSerial = -1, excluded = []] = sessions.find(([each]) => each === name) ?? [];
  return { untilSerial, excluded: [...excluded] };
}

/** With more names than this, a mark holds only those that have changed, which takes format 2. */
const MAX_NAMES_IN_WHOLE_MARK = 32;

const NO_POINT: CommitPoint = { untilSerial: -1, excluded: [] };

const storedForm = (name: string, point: CommitPoint): CommitState['sessions'][number] => [
  name,
  point.untilSerial,
  point.excluded,
];

const isSamePoint = (a: CommitPoint, b: CommitPoint): boolean =>
  a.untilSerial === b.untilSerial && a.excluded.join() === b.excluded.join();

/** Tracks the serials of every name that a store knows, for its marks and checkpoints. */
export class SessionRegistry {
  /** Rises with each commit or checkpoint. */
  version = 1;
  private readonly trackers = new Map<string, SerialTracker>();
  private readonly inUse = new Set<string>();
  /** The names that have been open or dropped since the last mark, with their points in it. */
  private readonly touched = new Map<string, CommitPoint>();

  constructor(
    private readonly catalog: Pick<Catalog, 'commit' | 'manifest' | 'requireFormat2'>,
    private readonly onChange: () => void,
  ) {
    for (const [name, untilSerial, excluded] of catalog.commit.state.sessions) {
      this.trackers.set(name, new SerialTracker({ untilSerial, excluded }, onChange));
    }
  }

  /** The points of all names as of this instant. */
  get all(): CommitState['sessions'] {
    return [...this.trackers]
      .filter(([, tracker]) => tracker.last >= 0)
      .map(([name, { point }]) => storedForm(name, point));
  }

  claim(name: string | undefined): SerialTracker {
    if (name === undefined) return new SerialTracker(NO_POINT, () => undefined);
    this.touch(name, 'Close it, or use another name.');
    this.inUse.add(name);
    if (!this.trackers.has(name))
      this.trackers.set(name, new SerialTracker(NO_POINT, this.onChange));
    return this.trackers.get(name)!;
  }

  release(name: string | undefined): void {
    if (name === undefined) return;
    this.inUse.delete(name);
    if (this.trackers.get(name)!.last < 0) this.trackers.delete(name);
  }

  /** Forgets a name that is not in use. */
  drop(name: string): void {
    if (!this.trackers.has(name)) return;
    this.touch(name, 'Close it before you drop it.');
    this.trackers.delete(name);
    this.onChange();
  }

  /** The sessions as the next mark is to hold them. */
  takeForMark(): MarkedState['sessions'] {
    const changed: CommitState['sessions'] = [];
    const dropped: string[] = [];
    for (const [name, marked] of this.touched) {
      const point = this.pointOf(name);
      if (this.inUse.has(name)) this.touched.set(name, point);
      else this.touched.delete(name);
      if (isSamePoint(point, marked)) continue;
      if (point.untilSerial < 0) dropped.push(name);
      else changed.push(storedForm(name, point));
    }
    if (this.trackers.size <= MAX_NAMES_IN_WHOLE_MARK) return this.all;
    this.catalog.requireFormat2();
    return this.catalog.manifest.format === 2 ? { changed, dropped } : this.all;
  }

  private pointOf(name: string): CommitPoint {
    return this.trackers.get(name)?.point ?? NO_POINT;
  }

  /** Notes that a name's point may change. Throws `LOCKED` if the name is in use. */
  private touch(name: string, advice: string): void {
    if (this.inUse.has(name)) {
      const message = `The session ${JSON.stringify(name)} is already open. ${advice}`;
      throw new TidelogError('LOCKED', message);
    }
    if (!this.touched.has(name)) this.touched.set(name, this.pointOf(name));
  }
}
