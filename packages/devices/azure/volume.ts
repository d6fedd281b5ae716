import type { LeasedVolume } from '../remote/leased-device.js';
import { PageFile, type Ownership } from './page-file.js';
import { isBlobMissing } from './request-error.js';
import { blobName } from './table-format.js';
import type { Table } from './table.js';

/**
 * The files of a store while it is owned. Bytes reach their blob before the table counts them, and
 * leave the table before they are overwritten or deleted, so a crash at any point is safe.
 */
export class Volume implements LeasedVolume {
  private blobsCreated = 0;

  constructor(
    private readonly ownership: Ownership,
    private readonly table: Table,
  ) {}

  checkLease(): void {
    this.ownership.lease.check();
  }

  list(): string[] {
    return [...this.table.files.keys()];
  }

  size(name: string): number | undefined {
    return this.table.files.get(name)?.size;
  }

  async read(name: string, position: number, into: Uint8Array): Promise<number> {
    const file = this.table.files.get(name);
    if (!file) return 0;
    try {
      return await file.read(position, into);
    } catch (error) {
      if (isBlobMissing(error) && this.table.files.get(name) !== file) return 0;
      throw await this.explain(error, file);
    }
  }

  async append(name: string, bytes: Uint8Array): Promise<void> {
    this.table.check();
    const file = this.table.files.get(name) ?? (await this.create(name));
    try {
      await file.append(bytes);
    } catch (error) {
      throw await this.explain(error, file);
    }
  }

  async truncate(name: string, size: number): Promise<void> {
    const file = this.table.files.get(name);
    if (!file || file.size <= size) return;
    file.shorten(size);
    await this.table.save();
  }

  async remove(name: string): Promise<void> {
    const file = this.table.files.get(name);
    if (!file) return;
    this.table.files.delete(name);
    await this.table.save();
    await file.delete();
  }

  sync(): Promise<void> {
    return this.table.save();
  }

  /** Never rejects: what was not synced may be lost, and the lease runs out by itself. */
  async close(): Promise<void> {
    await this.table.save().catch(() => undefined);
    await this.ownership.lease.release();
  }

  private async create(name: string): Promise<PageFile> {
    const blob = blobName(name, this.ownership.epoch, ++this.blobsCreated);
    const file = await PageFile.create(this.ownership, blob);
    this.table.files.set(name, file);
    return file;
  }

  // A missing blob was deleted by a newer owner, or else is damage. Confirming the lease tells
  // which.
  private async explain(error: unknown, file: PageFile): Promise<unknown> {
    if (!isBlobMissing(error)) return error;
    await this.ownership.lease.confirm();
    return this.ownership.service.corrupt(file.blob, 'is missing');
  }
}
