import type { Socket } from 'node:net';
import { setImmediate } from 'node:timers';
import { Queue } from '../../core/internal.js';
import type { Answer } from '../keyspace/executor.js';
import type { Reply } from '../resp/replies.js';

/** Replies are sent together, up to about this much in one write. */
const BATCH_BYTES = 64 * 1024;

/** A pending reply, and the finished replies that are queued behind it. */
interface PendingSlot {
  reply: Reply | undefined;
  readonly after: Reply[];
}

/** Sends a connection's replies in the order of its requests, whenever each is ready. */
export class Output {
  private batch = '';
  private readonly slots = new Queue<PendingSlot>();
  private last: PendingSlot | undefined = undefined;
  private heldBytes = 0;
  /** The smallest `window` of any pending reply since the queue was last empty. */
  private window = Infinity;
  /** Whether any of those replies was forwarded to another node. */
  awaitsRemote = false;

  /** @param onProgress Called whenever a pending reply finishes. */
  constructor(
    private readonly socket: Socket,
    private readonly onProgress: () => void,
  ) {}

  get unsentBytes(): number {
    return this.batch.length + this.heldBytes + this.socket.writableLength;
  }

  /** Whether any reply is pending. */
  get isWaiting(): boolean {
    return this.last !== undefined;
  }

  /** Whether so many replies are pending that the next request must wait. */
  get isFull(): boolean {
    return this.slots.length >= this.window;
  }

  add(answer: Answer): void {
    if (typeof answer !== 'string') {
      const slot: PendingSlot = { reply: undefined, after: [] };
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

  private fill(slot: PendingSlot, reply: Reply): void {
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

/**
 * Defers tasks until every readable socket has been read in this turn of the event loop. Replies
 * sent together wake their clients less often, and those wake-ups are much of a request's cost.
 */
export class EndOfTurn {
  private tasks: (() => void)[] = [];

  add(task: () => void): void {
    if (this.tasks.push(task) === 1) setImmediate(this.runAll);
  }

  private readonly runAll = (): void => {
    const { tasks } = this;
    this.tasks = [];
    for (const task of tasks) task();
  };
}
