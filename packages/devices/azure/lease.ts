import type { BlobClient, BlobLeaseClient } from '@azure/storage-blob';
import { TidelogError } from '../../core/index.js';
import { isConflict } from './request-error.js';
import type { Service } from './service.js';

/** The shortest that Azure allows, since a dead owner blocks the next for this long. */
const LEASE_SECONDS = 15;
const RENEWAL_INTERVAL_MS = 5000;

/** A lease on one blob that renews itself. No clock is trusted: only Azure says that it is lost. */
export class Lease {
  readonly id: string;
  private loss: TidelogError | undefined;
  private renewal: Promise<void> | undefined;
  private readonly timer: NodeJS.Timeout;

  private constructor(
    private readonly service: Service,
    private readonly blob: BlobClient,
    private readonly client: BlobLeaseClient,
  ) {
    this.id = client.leaseId;
    this.timer = setInterval(() => this.renew(), RENEWAL_INTERVAL_MS);
    // An open store does not keep its process alive.
    this.timer.unref?.();
  }

  /** Rejects with `LOCKED` while another holds the lease. */
  static async acquire(service: Service, name: string): Promise<Lease> {
    const blob = service.blockBlob(name);
    // The client proposes one id in every try, so a retry is not locked out by its own first try.
    const client = blob.getBlobLeaseClient();
    try {
      await service.send((abortSignal) => client.acquireLease(LEASE_SECONDS, { abortSignal }));
    } catch (error) {
      throw isConflict(error) ? locked(service.location) : error;
    }
    return new Lease(service, blob, client);
  }

  /** Throws `LOCKED` if the lease is known to be lost. */
  check(): void {
    if (this.loss) throw this.loss;
  }

  /**
   * Proves that there was no newer owner before this call, or rejects with `LOCKED`. Azure renews
   * even a lease that has run out, unless someone else has taken it since.
   */
  async confirm(): Promise<void> {
    this.check();
    try {
      await this.service.send(async (abortSignal) => {
        await this.client.renewLease({ abortSignal });
        // The emulator renews a lease that has run out whoever asks, so see whose it is.
        await this.blob.getProperties({ abortSignal, conditions: { leaseId: this.id } });
      });
    } catch (error) {
      if (!isConflict(error)) throw error;
      clearInterval(this.timer);
      const message = `The lease on the store at ${this.service.location} was lost, and another owner may have it now. Close the store and open it again.`;
      throw (this.loss ??= new TidelogError('LOCKED', message));
    }
  }

  /** Never rejects: a lease that cannot be given back runs out. */
  async release(): Promise<void> {
    clearInterval(this.timer);
    await this.renewal;
    if (this.loss) return;
    await this.service
      .send((abortSignal) => this.client.releaseLease({ abortSignal }))
      .catch(() => undefined);
  }

  // A lost lease fails the next call. Any other failure is retried by the next renewal.
  private renew(): void {
    this.renewal ??= this.confirm()
      .catch(() => undefined)
      .finally(() => (this.renewal = undefined));
  }
}

/** The error for a store that has an owner. */
export function locked(location: string): TidelogError {
  const message = `The store at ${location} is already open. Close it there, or use another prefix. If its owner has died, try again in ${LEASE_SECONDS} s.`;
  return new TidelogError('LOCKED', message);
}
