import type { IoTask } from '../../core/internal.js';
import type { Member } from '../composite/member.js';
import { decodeEnvelope, encodeEnvelope, envelopeSize } from '../composite/envelope.js';

const ENVELOPES_PER_FILE = 256;

/** An empty file on the far tier. It exists while a journal may hold commits that the far tier lacks. */
export const UNSENT = 'tier-unsent.tide';

/** What the far tier records about its near tier. Nothing else on the near tier is trusted. */
export interface StampState {
  /** The id of the only valid catalog of copies. */
  readonly copies: string;
  /** The id of the only journal whose calls may be sent. */
  readonly journal: string;
  /** Its calls below this address are durable on the far tier. */
  readonly from: number;
  /** None at or above this address has been sent. */
  readonly until: number;
}

const nameOf = (generation: number): string => `tier-${generation}.tide`;

/** Whether a file of the far tier is a stamp. */
export const isStamp = (name: string): boolean => /^tier-\d+\.tide$/.test(name);

/**
 * The stamp on a far tier. Its state is the last intact envelope in the newest file that has one.
 * Callers make one change at a time.
 */
export class Stamp {
  state: StampState = { copies: '', journal: '', from: 0, until: 0 };
  /** How many more envelopes may go in the newest file. Zero if its end may be torn. */
  private room = 0;
  /** The newest file was started by a write that failed. The next write starts it again. */
  private isUnfinished = false;

  private constructor(
    private readonly far: Member,
    private generations: number[],
  ) {}

  static *read(far: Member, names: readonly string[]): IoTask<Stamp> {
    const generations = names.filter(isStamp).map((name) => parseInt(name.slice('tier-'.length)));
    const stamp = new Stamp(
      far,
      generations.sort((a, b) => a - b),
    );
    for (const name of generations.map(nameOf)) {
      for (let rest = yield* far.readAll(name); ; rest = rest.subarray(envelopeSize(rest))) {
        const state = decodeEnvelope<StampState>(rest, name, far.location);
        if (!state) break;
        stamp.state = state;
      }
    }
    return stamp;
  }

  /** Durably records whether the far tier may lack commits. If so, it cannot be opened alone. */
  *markUnsent(isUnsent: boolean): IoTask {
    yield* isUnsent ? this.far.append(UNSENT, new Uint8Array()) : this.far.remove(UNSENT);
    yield* this.far.sync(UNSENT);
  }

  /** Durably updates the state. */
  *write(changes: Partial<StampState>): IoTask {
    const { far, room } = this;
    const state = { ...this.state, ...changes };
    this.room = 0;
    const isRetry = this.isUnfinished;
    if (room === 0 && !isRetry) this.generations.push((this.generations.at(-1) ?? 0) + 1);
    const name = nameOf(this.generations.at(-1)!);
    this.isUnfinished = room === 0;
    if (isRetry) yield* far.truncate(name, 0);
    yield* far.append(name, encodeEnvelope(state, name));
    yield* far.sync(name);
    this.isUnfinished = false;
    while (this.generations.length > 1) {
      // Empty it durably first: a crash may undo the removal, and must not bring back an old state.
      const old = nameOf(this.generations[0]!);
      yield* far.truncate(old, 0);
      yield* far.sync(old);
      yield* far.remove(old);
      this.generations.shift();
    }
    this.state = state;
    this.room = (room || ENVELOPES_PER_FILE) - 1;
  }
}
