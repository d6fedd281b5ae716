import type { BlobClient } from '@azure/storage-blob';
import type { Lease } from './lease.js';
import { isConflict } from './refusal.js';
import type { Service } from './service.js';

/** What a change passes on to the client. */
export interface Guard {
  readonly abortSignal: AbortSignal;
  readonly conditions: { readonly ifMatch: string };
}

/** Each conflict takes a lost answer or a late request, so many in a row mean something else. */
const MOST_CONFLICTS = 8;

/**
 * Makes every change to a blob conditional on its ETag, which a new owner changes. So a request
 * that arrives late, from an earlier owner or an earlier try, does nothing.
 */
export class Fence {
  constructor(
    private readonly service: Service,
    private readonly lease: Lease,
    private readonly blob: BlobClient,
    private etag: string,
  ) {}

  /** One at a time. Making the change twice must be the same as making it once. */
  async change(request: (guard: Guard) => Promise<object & { etag?: string }>): Promise<void> {
    for (let conflicts = 0; ; conflicts++) {
      this.lease.check();
      const conditions = { ifMatch: this.etag };
      try {
        const { etag } = await this.service.send((abortSignal) =>
          request({ abortSignal, conditions }),
        );
        this.etag = etag ?? this.etag;
        return;
      } catch (error) {
        if (!isConflict(error) || conflicts === MOST_CONFLICTS) throw error;
        await this.catchUp();
      }
    }
  }

  // In this order: an ETag read before the lease is confirmed cannot be a newer owner's.
  private async catchUp(): Promise<void> {
    const { etag } = await this.service.send((abortSignal) =>
      this.blob.getProperties({ abortSignal }),
    );
    await this.lease.confirm();
    this.etag = etag!;
  }
}
