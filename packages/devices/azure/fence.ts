import type { BlobClient } from '@azure/storage-blob';
import type { Lease } from './lease.js';
import { isConflict } from './request-error.js';
import type { Service } from './service.js';

/** The request options that make a change conditional. */
export interface Guard {
  readonly abortSignal: AbortSignal;
  readonly conditions: { readonly ifMatch: string };
}

/** A conflict needs a lost response or a delayed request, so many in a row mean another fault. */
const MAX_CONFLICTS = 8;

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

  /** Makes a change, which must be idempotent. Calls must not overlap. */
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
        if (!isConflict(error) || conflicts === MAX_CONFLICTS) throw error;
        await this.refreshEtag();
      }
    }
  }

  // The order matters: an ETag read before the lease is confirmed cannot be a newer owner's.
  private async refreshEtag(): Promise<void> {
    const { etag } = await this.service.send((abortSignal) =>
      this.blob.getProperties({ abortSignal }),
    );
    await this.lease.confirm();
    this.etag = etag!;
  }
}
