import type { CommitPoint } from '../api/session.js';
import { TidelogError } from '../base/errors.js';

/** Which of a session's serials have taken effect, as of this instant. */
export class SerialTracker {
  /** The highest serial taken. */
  last: number;
  /** Serials up to `last` that have had no effect and are not under way: they may be replayed. */
  private readonly replayable: Set<number>;
  private readonly pending = new Set<number>();
  /** Serials whose calls are on the stack. An array, as it is the hot path and nearly always short. */
  private readonly running: number[] = [];

  /** @param onChange Called when there is something new to commit. */
  constructor(
    { untilSerial, excluded }: CommitPoint,
    private readonly onChange: () => void,
  ) {
    this.last = untilSerial;
    this.replayable = new Set(excluded);
  }

  get point(): CommitPoint {
    const excluded = [...this.replayable, ...this.pending, ...this.running].sort((a, b) => a - b);
    return { untilSerial: this.last, excluded };
  }

  /** Takes a serial for a call that is starting. */
  begin(serial: number = this.last + 1): number {
    if (serial > this.last && Number.isSafeInteger(serial)) this.last = serial;
    else if (!this.replayable.delete(serial)) throw this.refusal();
    this.running.push(serial);
    return serial;
  }

  /** The call has returned, and its operation waits. */
  defer(serial: number): void {
    this.running.pop();
    this.pending.add(serial);
  }

  /** Call this with no actor running since the operation's write, so that a mark has both or neither. */
  complete(serial: number): void {
    if (this.pending.size === 0 || !this.pending.delete(serial)) this.running.pop();
    this.onChange();
  }

  /** For a pending operation that met an I/O failure. It stays excluded until it is replayed. */
  markReplayable(serial: number): void {
    if (this.pending.delete(serial)) this.replayable.add(serial);
  }

  /** The call threw, so its serial is free again. `lastBefore` is what `last` was before it. */
  undo(serial: number, lastBefore: number): void {
    this.running.pop();
    if (serial === this.last && serial > lastBefore) this.last = lastBefore;
    else this.replayable.add(serial);
  }

  private refusal(): TidelogError {
    return new TidelogError(
      'INVALID_OPTIONS',
      `A serial must be a whole number above this session's last, which is ${this.last}, or one ` +
        'that commitPoint.excluded lists and that has not been replayed yet.',
    );
  }
}
