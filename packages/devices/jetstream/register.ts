import { RequestError, WRONG_SEQUENCE } from './request-error.js';
import type { Service, Stored } from './service.js';

/** The options of {@link Register.swap}. */
export interface SwapOptions {
  readonly headers?: Record<string, string>;
  /** Runs before each try, and throws to prevent it. */
  readonly guard?: () => void;
}

/** A compare-and-swap register, kept as the last message of a subject. */
export class Register {
  constructor(
    private readonly service: Service,
    private readonly stream: string,
    private readonly subject: string,
  ) {}

  /** Reads the last message. It may be stale, but then a swap based on it fails. */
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
      // Competing writers share this id, so only one is stored even if both pass the check above at
      // once.
      'Nats-Msg-Id': `${subject}@${after}`,
    };
    const request = { subject, body, headers, expected: [WRONG_SEQUENCE] };
    const outcomeOf = (last: Stored) => (last.bytes.equals(body) ? last.seq : undefined);
    let wasSent = false;
    return service.retry(async (limitMs) => {
      options.guard?.();
      // Read before retrying: refused publishes can make the replicas of nats-server 2.9 drift.
      const before = wasSent ? await this.readOnce(limitMs) : undefined;
      if (before && before.seq > after) return outcomeOf(before);
      if (wasSent) options.guard?.();
      wasSent = true;
      const ack = await service.sendOnce<{ seq: number; duplicate?: boolean }>(request, limitMs);
      if (!ack.error && !ack.duplicate) return ack.seq;
      const last = await this.readOnce(limitMs);
      if (last && last.seq > after) return outcomeOf(last);
      throw new RequestError('its stream is behind what it has stored');
    });
  }

  private readOnce(limitMs: number): Promise<Stored | undefined> {
    return this.service.getOnce(this.stream, { last_by_subj: this.subject }, limitMs);
  }
}
