import { Refusal, WRONG_SEQUENCE } from './refusal.js';
import type { Service, Stored } from './service.js';

/** How a swap is made. */
export interface SwapOptions {
  readonly headers?: Record<string, string>;
  /** Runs before each try, and throws to prevent it. */
  readonly guard?: () => void;
}

/** A subject whose last message is replaced only by a writer that has seen it. */
export class Register {
  constructor(
    private readonly service: Service,
    private readonly stream: string,
    private readonly subject: string,
  ) {}

  /** May be out of date, but then a swap that rests on it fails. */
  read(): Promise<Stored | undefined> {
    return this.service.retry((limitMs) => this.readOnce(limitMs));
  }

  /**
   * Publishes right after the message `after`, or first if that is 0. Gives the new sequence, or
   * `undefined` if another writer has published since. No other writer may send the same bytes:
   * they are how a try that was stored, but not answered, is recognised.
   */
  swap(after: number, body: Buffer, options: SwapOptions = {}): Promise<number | undefined> {
    const { service, subject } = this;
    const headers = {
      ...options.headers,
      'Nats-Expected-Last-Subject-Sequence': String(after),
      // Rivals share this id, so one at most is stored even if both pass the check above at once.
      'Nats-Msg-Id': `${subject}@${after}`,
    };
    const request = { subject, body, headers, expected: [WRONG_SEQUENCE] };
    const outcomeOf = (last: Stored) => (last.bytes.equals(body) ? last.seq : undefined);
    let wasSent = false;
    return service.retry(async (limitMs) => {
      options.guard?.();
      // Looks before it repeats: refused publishes can make the replicas of nats-server 2.9 drift.
      const before = wasSent ? await this.readOnce(limitMs) : undefined;
      if (before && before.seq > after) return outcomeOf(before);
      if (wasSent) options.guard?.();
      wasSent = true;
      const ack = await service.sendOnce<{ seq: number; duplicate?: boolean }>(request, limitMs);
      if (!ack.error && !ack.duplicate) return ack.seq;
      const last = await this.readOnce(limitMs);
      if (last && last.seq > after) return outcomeOf(last);
      throw new Refusal('its stream is behind what it has stored');
    });
  }

  private readOnce(limitMs: number): Promise<Stored | undefined> {
    return this.service.getOnce(this.stream, { last_by_subj: this.subject }, limitMs);
  }
}
