import { KiB, MiB, nextTurn } from '../core/internal.js';

const BYTES_PER_TURN = 4 * MiB;
/** What a call counts for, besides its bytes. */
const BYTES_PER_CALL = 8 * KiB;

/** Has a loop of calls that never wait give the event loop a turn now and then. */
export class Turns {
  private workBytes = 0;

  /** Counts a call, and gives a promise if it should wait for a turn. */
  after(bytes: number): Promise<void> | undefined {
    if ((this.workBytes += BYTES_PER_CALL + bytes) < BYTES_PER_TURN) return undefined;
    this.workBytes = 0;
    return nextTurn();
  }
}
