// The lease is a KV key that is only ever written by compare-and-swap.
//
// 1. To acquire it, poll the key. It is free if it is empty, or if one revision has lasted a whole
//    duration. A new revision means that the owner is alive, and gives `LOCKED`.
// 2. The owner rewrites its claim ten times a duration.
// 3. It trusts the lease for 90% of a duration from when it sent its last successful write. So it
//    stops before anyone else can start, and the clocks need not agree.
// 4. After that the lease has lapsed. A later renewal restores it, unless another owner wrote
//    first.
//
// Stored data does not depend on this timing: the journal's fence rejects a former owner's writes.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { TidelogError } from '../../core/index.js';
import { LeaseKey } from './lease-key.js';
import { RequestError } from './request-error.js';
import { encodeVersioned, Service } from './service.js';

const RENEWALS_PER_DURATION = 10;
/** The rest allows for clocks that run at different rates, and for a reply that is on its way. */
const TRUSTED_FRACTION = 0.9;
const MAX_POLL_MS = 250;
/** Waiting longer to give a lease back would gain little over letting it run out. */
const RELEASE_TIMEOUT_MS = 2000;

// Both clocks are needed: the monotonic one stops during a suspend, and the wall one can be set
// back.
const now = () => ({ steadyMs: performance.now(), wallMs: Date.now() });

/** An acquired lease, which renews itself until it is released or lost. */
export class Lease {
  private readonly claim: Buffer;
  private revision = 0;
  /** When the write that became `revision` was first sent. */
  private sent = now();
  /** When the next write was first sent. Any of its attempts may be the one that was stored. */
  private nextSent: typeof this.sent | undefined;
  private end: TidelogError | undefined;
  private renewal: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;

  private constructor(
    private readonly service: Service,
    private readonly key: LeaseKey,
    private readonly onLoss: (error: TidelogError) => void,
  ) {
    const { owner, leaseMs } = service.settings;
    this.claim = encodeVersioned({ owner, token: randomUUID(), durationMs: leaseMs });
  }

  /** Waits for a dead owner's claim to expire. Rejects with `LOCKED` if the owner renews it. */
  static async acquire(
    service: Service,
    key: LeaseKey,
    onLoss: (error: TidelogError) => void,
  ): Promise<Lease> {
    const { location, leaseMs } = service.settings;
    let seen = await key.read();
    for (const { revision } = seen; seen.leftMs > 0; seen = await key.read()) {
      if (seen.revision !== revision) throw locked(location, seen.claim!.owner);
      const renewalMs = seen.claim!.durationMs / RENEWALS_PER_DURATION;
      await sleep(Math.min(seen.leftMs, renewalMs, MAX_POLL_MS));
    }
    const lease = new Lease(service, key, onLoss);
    lease.revision = seen.revision;
    if (!(await lease.write())) throw locked(location);
    const renew = (): void => void lease.renew().catch(() => undefined);
    lease.timer = setInterval(renew, leaseMs / RENEWALS_PER_DURATION).unref();
    return lease;
  }

  /** Whether nobody else can have the lease at this instant. Correct even if timers are late. */
  isHeld(): boolean {
    const trustedMs = TRUSTED_FRACTION * this.service.settings.leaseMs;
    const { steadyMs, wallMs } = this.sent;
    return !this.end && performance.now() - steadyMs < trustedMs && Date.now() - wallMs < trustedMs;
  }

  /** Throws `LOCKED` if the lease is known to be lost. */
  check(): void {
    if (this.end) throw this.end;
  }

  /** Throws unless the lease is held. A lapse is a transient error, so the request is retried. */
  guard(): void {
    this.check();
    if (!this.isHeld()) throw new RequestError('the lease could not be renewed');
  }

  /** Rejects with `LOCKED` if another has taken the lease. */
  renew(): Promise<void> {
    return (this.renewal ??= this.renewOnce().finally(() => (this.renewal = undefined)));
  }

  /** Marks the lease as lost to a newer owner. Returns the error that all later calls throw. */
  lose(): TidelogError {
    const message = `The lease on the store at ${this.service.settings.location} was lost, and another owner may have it now. Close the store and open it again.`;
    return this.end ?? this.report(new TidelogError('LOCKED', message));
  }

  /** Never rejects: a lease that cannot be given back runs out. */
  async release(): Promise<void> {
    const { settings } = this.service;
    clearInterval(this.timer);
    this.end ??= new TidelogError('CLOSED', `The device at ${settings.location} was unlocked.`);
    const timeoutMs = Math.min(settings.timeoutMs, RELEASE_TIMEOUT_MS);
    const { register } = new LeaseKey(new Service({ ...settings, timeoutMs }));
    const headers = { 'KV-Operation': 'DEL' };
    try {
      // Twice, as the first may lose to a renewal that was under way.
      for (let round = 0; round < 2; round++) {
        const entry = await register.read();
        if (!entry?.bytes.equals(this.claim)) return;
        if (await register.swap(entry.seq, Buffer.alloc(0), { headers })) return;
      }
    } catch {
      // The lease will expire by itself.
    }
  }

  private async renewOnce(): Promise<void> {
    try {
      if (!(await this.write())) throw this.lose();
    } catch (error) {
      if (!this.end && this.service.settings.connection.isClosed()) {
        this.report(error as TidelogError);
      }
      throw error;
    }
  }

  private async write(): Promise<boolean> {
    const sent = (this.nextSent ??= now());
    const guard = (): void => this.check();
    const revision = await this.key.register.swap(this.revision, this.claim, { guard });
    if (revision === undefined) return false;
    this.revision = revision;
    this.sent = sent;
    this.nextSent = undefined;
    return true;
  }

  private report(error: TidelogError): TidelogError {
    clearInterval(this.timer);
    this.end = error;
    this.onLoss(error);
    return error;
  }
}

/** The error for a store that has an owner. */
export function locked(location: string, owner?: string): TidelogError {
  const where = owner === undefined ? '' : ` by the owner ${JSON.stringify(owner)}`;
  const message = `The store at ${location} is already open${where}. Close it there, or use another name.`;
  return new TidelogError('LOCKED', message);
}
