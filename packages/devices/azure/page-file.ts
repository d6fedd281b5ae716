import type { BlobItem, PageBlobClient } from '@azure/storage-blob';
import { Fence } from './fence.js';
import type { Lease } from './lease.js';
import { isBlobMissing, isConflict } from './request-error.js';
import type { Service } from './service.js';

/** What the current owner of a store needs for every change. */
export interface Ownership {
  readonly service: Service;
  readonly lease: Lease;
  /** Rises with each owner. */
  readonly epoch: number;
}

const PAGE_BYTES = 512;
/** Azure's limit for a write. Reads use it too, so that one timeout suits both. */
const MAX_REQUEST_BYTES = 4 * 2 ** 20;
const FIRST_CAPACITY_BYTES = 8 * 2 ** 20;

/** A file in a page blob, which has whole pages only and does not know the file's length. */
export class PageFile {
  private readonly client: PageBlobClient;
  private readonly fence: Fence;
  /** The bytes of the last, partial page, if known. An append must write them again. */
  private tail: Uint8Array | undefined;

  private constructor(
    private readonly ownership: Ownership,
    readonly blob: string,
    etag: string,
    private capacity: number,
    /** Every byte below it is in the blob. */
    public size: number,
  ) {
    this.client = ownership.service.pageBlob(blob);
    this.fence = new Fence(ownership.service, ownership.lease, this.client, etag);
  }

  /** A blob that an earlier owner wrote, which the caller must claim or delete. */
  static listed(
    ownership: Ownership,
    blob: string,
    { properties }: BlobItem,
    size: number,
  ): PageFile {
    return new PageFile(ownership, blob, properties.etag, properties.contentLength!, size);
  }

  /** The name must never have been used, so a blob that has it comes from an earlier try. */
  static async create(ownership: Ownership, blob: string): Promise<PageFile> {
    const { service, lease, epoch } = ownership;
    const client = service.pageBlob(blob);
    const options = { metadata: { epoch: String(epoch) }, conditions: { ifNoneMatch: '*' } };
    const { etag } = await service
      .send((abortSignal) => client.create(FIRST_CAPACITY_BYTES, { ...options, abortSignal }))
      .catch(async (error: unknown) => {
        if (!isConflict(error)) throw error;
        const existing = await service.send((abortSignal) => client.getProperties({ abortSignal }));
        await lease.confirm();
        return existing;
      });
    return new PageFile(ownership, blob, etag!, FIRST_CAPACITY_BYTES, 0);
  }

  /** Fences earlier owners: their writes fail on the ETag, and their reads see the epoch. */
  claim(): Promise<void> {
    const metadata = { epoch: String(this.ownership.epoch) };
    return this.fence.change((guard) => this.client.setMetadata(metadata, guard));
  }

  async read(position: number, into: Uint8Array): Promise<number> {
    const count = Math.max(0, Math.min(into.length, this.size - position));
    for (let done = 0; done < count; done += MAX_REQUEST_BYTES) {
      const end = Math.min(count, done + MAX_REQUEST_BYTES);
      await this.download(position + done, into.subarray(done, end));
    }
    return count;
  }

  async append(bytes: Uint8Array): Promise<void> {
    await this.reserve(this.size + bytes.length);
    for (let done = 0; done < bytes.length;) {
      const tail = this.tail ?? (await this.readTail());
      const part = bytes.subarray(done, done + MAX_REQUEST_BYTES - tail.length);
      const filled = tail.length + part.length;
      const pages = new Uint8Array(Math.ceil(filled / PAGE_BYTES) * PAGE_BYTES);
      pages.set(tail);
      pages.set(part, tail.length);
      const start = this.size - tail.length;
      await this.fence.change((guard) =>
        this.client.uploadPages(pages, start, pages.length, guard),
      );
      this.tail = pages.slice(filled - (filled % PAGE_BYTES), filled);
      this.size += part.length;
      done += part.length;
    }
  }

  shorten(size: number): void {
    this.size = size;
    this.tail = undefined;
  }

  async delete(): Promise<void> {
    try {
      await this.fence.change((guard) =>
        this.client.delete({ ...guard, deleteSnapshots: 'include' }),
      );
    } catch (error) {
      if (!isBlobMissing(error)) throw error;
    }
  }

  private async reserve(size: number): Promise<void> {
    if (size <= this.capacity) return;
    const capacity = 2 ** Math.ceil(Math.log2(Math.max(size, FIRST_CAPACITY_BYTES)));
    await this.fence.change((guard) => this.client.resize(capacity, guard));
    this.capacity = capacity;
  }

  private async readTail(): Promise<Uint8Array> {
    const tail = new Uint8Array(this.size % PAGE_BYTES);
    await this.read(this.size - tail.length, tail);
    return tail;
  }

  private async download(position: number, into: Uint8Array): Promise<void> {
    const { service, lease, epoch } = this.ownership;
    const stamp = await service.send(async (abortSignal) => {
      const options = { abortSignal, maxRetryRequests: 0 };
      const response = await this.client.download(position, into.length, options);
      let done = 0;
      for await (const chunk of response.readableStreamBody as AsyncIterable<Uint8Array>) {
        // After a timeout the caller may have reused `into`.
        abortSignal.throwIfAborted();
        into.set(chunk, done);
        done += chunk.length;
      }
      if (done < into.length) throw new RangeError('The answer was short.');
      return response.metadata?.epoch;
    });
    if (stamp !== String(epoch)) await lease.confirm();
  }
}
