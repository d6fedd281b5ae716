import { permanent } from '../errors.js';
import { Fence } from './fence.js';
import type { PageFile, Ownership } from './page-file.js';
import { encodeTable, TABLE_BLOB } from './table-format.js';

/** The files of a store. What is saved here, under the lease, is all that the next owner sees. */
export class Table {
  readonly files = new Map<string, PageFile>();
  private readonly fence: Fence;
  private saved: string | undefined;
  private lastSave: Promise<void> = Promise.resolve();
  private nextSave: Promise<void> | undefined;
  private failure: Error | undefined;

  constructor(
    private readonly ownership: Ownership,
    etag: string,
  ) {
    const { service, lease } = ownership;
    this.fence = new Fence(service, lease, service.blockBlob(TABLE_BLOB), etag);
  }

  /**
   * Throws after a failed save: the stored lengths may then cover what an append would overwrite.
   */
  check(): void {
    if (this.failure) throw this.failure;
  }

  /** Makes all names and lengths durable. Calls made during one request share the next. */
  save(): Promise<void> {
    return (this.nextSave ??= this.lastSave =
      this.lastSave.then(() => {
        this.nextSave = undefined;
        return this.write();
      }));
  }

  private async write(): Promise<void> {
    const { service, lease, epoch } = this.ownership;
    const files = [...this.files].map(([name, { blob, size }]) => ({ name, blob, size }));
    const text = encodeTable({ epoch, files });
    if (text === this.saved) return;
    const client = service.blockBlob(TABLE_BLOB);
    try {
      // The text is ASCII, so its length is its size.
      await this.fence.change(({ abortSignal, conditions }) =>
        client.upload(text, text.length, {
          abortSignal,
          conditions: { ...conditions, leaseId: lease.id },
        }),
      );
    } catch (error) {
      throw (this.failure = permanent(error));
    }
    this.saved = text;
  }
}
