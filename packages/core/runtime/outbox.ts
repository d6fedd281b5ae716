import { TidelogError } from '../base/errors.js';
import { reportLater } from './event-loop.js';
import { Queue } from './queue.js';

/** About what a notice takes, besides its data. */
const NOTICE_BYTES = 200;

/** Those for whom notices are meant. */
export interface Audience {
  /** Their notices have been dropped. They must take no more, and be failed with this error. */
  onOverflow(error: TidelogError): void;
}

interface Notice {
  deliver: (() => void) | undefined;
  audience: Audience | undefined;
  bytes: number;
}

/**
 * What users' subscribers are yet to be told, in one order for all of them. It is emptied between
 * operations, so it holds what one operation has caused, and what the operations of a callback or a
 * subscriber cause before it returns. Only the latter can grow without end, and so has a limit.
 */
export class Outbox {
  pushed = 0;
  /** The number of the notice being delivered, counted from 1. */
  current = 0;
  private readonly notices = new Queue<Notice>();
  private delivering = false;
  private bytes = 0;
  /** Of those, the bytes that were here when delivery began. */
  private earlierBytes = 0;

  constructor(private readonly limitBytes = Infinity) {}

  get isEmpty(): boolean {
    return this.current === this.pushed;
  }

  /** @param dataBytes The memory that it holds on to. Without an audience it is never dropped. */
  push(deliver: () => void, audience?: Audience, dataBytes = 0): void {
    const bytes = audience ? NOTICE_BYTES + dataBytes : 0;
    this.pushed++;
    this.bytes += bytes;
    this.notices.push({ deliver, audience, bytes });
  }

  deliver(): void {
    if (this.delivering) return this.enforceLimit();
    this.delivering = true;
    this.earlierBytes = this.bytes;
    while (!this.isEmpty) {
      const notice = this.notices.shift()!;
      this.current++;
      this.bytes -= notice.bytes;
      this.earlierBytes = Math.max(0, this.earlierBytes - notice.bytes);
      try {
        notice.deliver?.();
      } catch (error) {
        reportLater(error);
      }
    }
    this.earlierBytes = 0;
    this.delivering = false;
  }

  /** Call this when an operation has ended and nothing can be delivered yet. */
  enforceLimit(): void {
    if (this.bytes - this.earlierBytes <= this.limitBytes) return;
    const held = new Map<Audience, number>();
    for (const { audience, bytes } of this.notices.upToNow()) {
      if (audience) held.set(audience, (held.get(audience) ?? 0) + bytes);
    }
    // Fail the largest first, and enough of them that this is not needed again at once.
    const failed = new Set<Audience | undefined>();
    for (const [audience, bytes] of [...held].sort((a, b) => b[1] - a[1])) {
      if (this.bytes <= this.limitBytes / 2) break;
      failed.add(audience);
      this.bytes -= bytes;
    }
    this.earlierBytes = Math.min(this.earlierBytes, this.bytes);
    for (const notice of this.notices.upToNow()) {
      if (failed.has(notice.audience)) Object.assign(notice, DROPPED);
    }
    for (const audience of failed) audience!.onOverflow(lagging());
  }
}

const DROPPED: Notice = { deliver: undefined, audience: undefined, bytes: 0 };

function lagging(): TidelogError {
  const message =
    'This subscriber fell too far behind: a callback or a subscriber wrote more than can be held ' +
    'for it before returning. Subscribe again, and make such writes outside callbacks.';
  return new TidelogError('LAGGING', message);
}
