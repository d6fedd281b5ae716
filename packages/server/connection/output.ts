import type { Socket } from 'node:net';
import { Queue } from '../../core/internal.js';
import type { Answer } from '../execution/executor.js';
import type { Reply } from '../resp/replies.js';

/** Replies are sent together, up to about this much in one write. */
const BATCH_BYTES = 64 * 1024;

/** A reply that was not ready, and the ready ones that came after it. */
interface Slot {
  reply: Reply | undefined;
  readonly after: Reply[];
}

/** Sends a connection's replies in the order of its requests, whenever each is ready. */
export class Output {
  private batch = '';
  private readonly slots = new Queue<Slot>();
  private last: Slot | undefined = undefined;
  private heldBytes = 0;
  /** The least window of any reply since none was outstanding. */
  private window = Infinity;
  /** Whether any of those replies was to come from elsewhere. */
  awaitsRemote = false;

  /** @param onProgress Called when a reply that was not ready has come. */
  constructor(
    private readonly socket: Socket,
    private readonly onProgress: () => void,
  ) {}

  get unsentBytes(): number {
    return this.batch.length + this.heldBytes + this.socket.writableLength;
  }

  /** Whether some reply is not ready. */
  get isWaiting(): boolean {
    return this.last !== undefined;
  }

  /** Whether the replies that are not ready forbid another request. */
  get isFull(): boolean {
    return this.slots.length >= this.window;
  }

  add(answer: Answer): void {
    if (typeof answer !== 'string') {
      const slot: Slot = { reply: undefined, after: [] };
      this.slots.push((this.last = slot));
      this.window = Math.min(this.window, answer.window);
      if (answer.isRemote) this.awaitsRemote = true;
      void answer.reply.then((reply) => this.fill(slot, reply));
    } else if (this.last) {
      this.last.after.push(answer);
      this.heldBytes += answer.length;
    } else {
      this.append(answer);
    }
  }

  flush(): void {
    if (this.batch === '') return;
    if (this.socket.writable) this.socket.write(this.batch, 'latin1');
    this.batch = '';
  }

  private append(reply: Reply): void {
    this.batch += reply;
    if (this.batch.length >= BATCH_BYTES) this.flush();
  }

  private fill(slot: Slot, reply: Reply): void {
    slot.reply = reply;
    this.heldBytes += reply.length;
    for (let first = this.slots.peek(); first?.reply !== undefined; first = this.slots.peek()) {
      this.slots.shift();
      for (const each of [first.reply, ...first.after]) {
        this.heldBytes -= each.length;
        this.append(each);
      }
    }
    if (this.slots.length === 0) {
      this.last = undefined;
      this.window = Infinity;
      this.awaitsRemote = false;
    }
    this.onProgress();
  }
}
