import type { IoTask } from '../../core/internal.js';
import type { Member } from '../composite/member.js';
import { decodeNote, encodeNote, noteSize } from '../composite/note.js';

const NOTES_A_FILE = 256;

/** An empty file of the far tier, there while a journal may hold commits that the far tier lacks. */
export const UNSENT = 'tier-unsent.tide';

/** The far tier's word on what a near tier may be believed about. */
export interface Claims {
  /** The id of the one catalog of copies that is true. */
  readonly copies: string;
  /** The id of the one journal whose calls may be sent. */
  readonly journal: string;
  /** Its calls below this address are durable on the far tier. */
  readonly from: number;
  /** None at or above this address has been sent. */
  readonly until: number;
}

const nameOf = (generation: number): string => `tier-${generation}.tide`;

/** Whether a file of the far tier is a stamp. */
export const isStamp = (name: string): boolean => /^tier-\d+\.tide$/.test(name);

/** The claims as stored: the last intact note of the newest file that has one. One caller at a time. */
export class Stamp {
  claims: Claims = { copies: '', journal: '', from: 0, until: 0 };
  /** How many more notes the newest file takes. None if its end may be torn. */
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
      for (let rest = yield* far.readAll(name); ; rest = rest.subarray(noteSize(rest))) {
        const claims = decodeNote<Claims>(rest, name, far.location);
        if (!claims) break;
        stamp.claims = claims;
      }
    }
    return stamp;
  }

  /** Says, durably, whether the far tier may lack commits. If so, it cannot be opened alone. */
  *markUnsent(isUnsent: boolean): IoTask {
    yield* isUnsent ? this.far.append(UNSENT, new Uint8Array()) : this.far.remove(UNSENT);
    yield* this.far.sync(UNSENT);
  }

  /** Changes some claims, durably. */
  *write(changes: Partial<Claims>): IoTask {
    const { far, room } = this;
    const claims = { ...this.claims, ...changes };
    this.room = 0;
    const isRetry = this.isUnfinished;
    if (room === 0 && !isRetry) this.generations.push((this.generations.at(-1) ?? 0) + 1);
    const name = nameOf(this.generations.at(-1)!);
    this.isUnfinished = room === 0;
    if (isRetry) yield* far.truncate(name, 0);
    yield* far.append(name, encodeNote(claims, name));
    yield* far.sync(name);
    this.isUnfinished = false;
    while (this.generations.length > 1) {
      // Emptied first, so that a removal which a crash undoes brings back no claim.
      const old = nameOf(this.generations[0]!);
      yield* far.truncate(old, 0);
      yield* far.sync(old);
      yield* far.remove(old);
      this.generations.shift();
    }
    this.claims = claims;
    this.room = (room || NOTES_A_FILE) - 1;
  }
}
