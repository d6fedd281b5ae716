import { setTimeout as sleep } from 'node:timers/promises';
import type { Lease } from './lease.js';
import { ALREADY_DELETED } from './request-error.js';
import { Register } from './register.js';
import type { Service } from './service.js';
import type { StreamConfig } from './ensure-stream.js';

/** A leader that has just been elected may not show every message yet. */
const MISSING_RETRY_DELAYS_MS = [10, 50, 200, 750];

/** The header of a message that deletes all before it on its subject. */
export const ROLLUP = { 'Nats-Rollup': 'sub' };

/**
 * The stream of one store, as its owner uses it. Subjects are given without their common prefix.
 */
export class Stream {
  readonly config: StreamConfig;
  private readonly prefix: string;

  constructor(
    readonly service: Service,
    readonly lease: Lease,
  ) {
    const { name } = service.settings;
    this.prefix = `tidelog.${name}.`;
    this.config = {
      name: `tidelog-${name}`,
      subjects: [`${this.prefix}>`],
      max_msgs_per_subject: -1,
      allow_rollup_hdrs: true,
    };
  }

  register(subject: string): Register {
    return new Register(this.service, this.config.name, this.prefix + subject);
  }

  /** Gives the sequence. A retry may store a second copy, to which nothing will ever refer. */
  async publish(subject: string, body: Uint8Array, headers?: typeof ROLLUP): Promise<number> {
    const request = { subject: this.prefix + subject, body, headers };
    const { seq } = await this.service.retry((limitMs) => {
      this.lease.guard();
      return this.service.sendOnce<{ seq: number }>(request, limitMs);
    });
    return seq;
  }

  /**
   * Fetches a message. A missing one is `CORRUPT`, unless `isWanted` is false: then it is empty.
   */
  async fetch(subject: string, seq: number, isWanted = () => true): Promise<Buffer> {
    const { service, config } = this;
    for (const backoffMs of [...MISSING_RETRY_DELAYS_MS, 0]) {
      const found = await service.retry((limitMs) =>
        service.getOnce(config.name, { seq }, limitMs),
      );
      if (found?.subject === this.prefix + subject) return found.bytes;
      if (!isWanted()) return Buffer.alloc(0);
      // What looks like damage may be the work of a newer owner.
      await this.lease.renew();
      await sleep(backoffMs);
    }
    throw service.corrupt(`lacks message ${seq} of its stream`);
  }

  /**
   * Deletes a subject's messages. Subjects are never reused, so a delayed deletion is harmless.
   * It uses a rollup: after a restart, nats-server 2.9.10 may replay a purge without its filter.
   */
  async drop(subject: string): Promise<void> {
    const seq = await this.publish(subject, new Uint8Array(), ROLLUP);
    const path = `STREAM.MSG.DELETE.${this.config.name}`;
    await this.service.call(path, { seq, no_erase: true }, ALREADY_DELETED);
  }

  /** The subjects that match and have messages. NATS gives the first 100,000. */
  async subjects(pattern: string): Promise<string[]> {
    const { state } = await this.service.call<{ state: { subjects?: object } }>(
      `STREAM.INFO.${this.config.name}`,
      { subjects_filter: this.prefix + pattern },
    );
    return Object.keys(state.subjects ?? {}).map((subject) => subject.slice(this.prefix.length));
  }
}
