import * as z from 'zod/mini';
import { Register } from './register.js';
import { parseVersioned, type Service } from './service.js';
import { ensureStream } from './ensure-stream.js';

const BUCKET = 'tidelog-leases';
/** The bucket's limit, in an account that requires one. A lease takes a few hundred bytes. */
const LIMIT = { fallbackBytes: 4 * 2 ** 20 };

// A bucket as NATS KV lays one out. It has no TTL, which each replica would apply by its own clock.
const CONFIG = {
  name: `KV_${BUCKET}`,
  subjects: [`$KV.${BUCKET}.>`],
  max_msgs_per_subject: 1,
  allow_rollup_hdrs: true,
  deny_delete: true,
} as const;

const CLAIM = z.object({ owner: z.string(), token: z.string(), durationMs: z.number() });

/** What an owner writes to the key. */
export type Claim = z.infer<typeof CLAIM>;

/** The key as it was just seen. */
export interface LeaseState {
  readonly revision: number;
  readonly claim: Claim | undefined;
  /** The time until the claim expires, unless it is renewed. 0 if the lease is free. */
  readonly leftMs: number;
}

/**
 * The KV key of a store's lease. A claim has expired once one revision has been seen unchanged for
 * its whole duration, so the clocks of two machines need only run at about the same rate.
 */
export class LeaseKey {
  readonly register: Register;
  private hasBucket = false;
  private seen = { revision: 0, sinceMs: 0 };

  constructor(private readonly service: Service) {
    this.register = new Register(service, CONFIG.name, `$KV.${BUCKET}.${service.settings.name}`);
  }

  async read(): Promise<LeaseState> {
    if (!this.hasBucket) await ensureStream(this.service, CONFIG, LIMIT);
    this.hasBucket = true;
    const askedMs = performance.now();
    const entry = await this.register.read().catch((error: unknown) => {
      this.hasBucket = false;
      throw error;
    });
    const revision = entry?.seq ?? 0;
    if (revision !== this.seen.revision) this.seen = { revision, sinceMs: performance.now() };
    if (!entry?.bytes.length) return { revision, claim: undefined, leftMs: 0 };
    const claim = parseVersioned(this.service, CLAIM, entry.bytes, `lease in the bucket ${BUCKET}`);
    return { revision, claim, leftMs: Math.max(0, this.seen.sinceMs + claim.durationMs - askedMs) };
  }
}
