// How a process becomes the owner of a store on Azure:
//
// 1. It takes the lease on the table blob, creating the table if the store is new.
// 2. It reads the table and lists the blobs, and refuses the store if they disagree.
// 3. It saves the table with the next epoch.
// 4. It writes that epoch to each file's blob. That changes the ETag, so earlier owners' writes
//    fail.
// 5. It deletes orphans: the blobs that the table does not list.

import type { BlobItem } from '@azure/storage-blob';
import type { TidelogError } from '../../core/index.js';
import { inBatches } from '../remote/in-batches.js';
import { Lease } from './lease.js';
import { PageFile, type Ownership } from './page-file.js';
import { isBlobMissing, isConflict } from './request-error.js';
import { warnOfRetainedCopies } from './retention.js';
import type { Service } from './service.js';
import { type Contents, decodeTable, encodeTable, epochOf, TABLE_BLOB } from './table-format.js';
import { Table } from './table.js';
import { Volume } from './volume.js';

/** Becomes a store's owner, creating it if need be, and fences every earlier owner. */
export async function takeOver(service: Service): Promise<Volume> {
  const lease = await Lease.acquire(service, TABLE_BLOB).catch(async (error: unknown) => {
    if (!isBlobMissing(error)) throw error;
    await createTable(service);
    return Lease.acquire(service, TABLE_BLOB);
  });
  try {
    return await adoptFiles(service, lease);
  } catch (error) {
    await lease.release();
    throw error;
  }
}

async function createTable(service: Service): Promise<void> {
  const client = service.blockBlob(TABLE_BLOB);
  const blobs = [...(await service.list()).keys()];
  if (blobs.some((blob) => epochOf(blob) !== undefined)) {
    if (await service.send((abortSignal) => client.exists({ abortSignal }))) return;
    // Creating an empty table would delete every blob as an orphan.
    throw service.corrupt(TABLE_BLOB, 'is missing');
  }
  const text = encodeTable({ epoch: 0, files: [] });
  const conditions = { ifNoneMatch: '*' };
  try {
    await service.send((abortSignal) =>
      client.upload(text, text.length, { abortSignal, conditions }),
    );
  } catch (error) {
    if (!isConflict(error)) throw error;
  }
}

async function adoptFiles(service: Service, lease: Lease): Promise<Volume> {
  const { text, etag } = await readTable(service);
  const contents = decodeTable(service, text);
  const blobs = await service.list();
  const damage = damageTo(service, contents, blobs);
  if (damage) {
    // What looks like damage may be the work of a newer owner.
    await lease.confirm();
    throw damage;
  }

  const ownership: Ownership = { service, lease, epoch: contents.epoch + 1 };
  const table = new Table(ownership, etag);
  for (const { name, blob, size } of contents.files) {
    table.files.set(name, PageFile.listed(ownership, blob, blobs.get(blob)!, size));
    blobs.delete(blob);
  }
  const orphans = [...blobs]
    .filter(([blob]) => epochOf(blob) !== undefined)
    .map(([blob, item]) => PageFile.listed(ownership, blob, item, 0));

  // Saving needs the lease, so it also proves that no newer owner wrote before the listing.
  await table.save();
  await inBatches([...table.files.values()], (file) => file.claim());
  await inBatches(orphans, (file) => file.delete());
  await warnOfRetainedCopies(service);
  return new Volume(ownership, table);
}

function readTable(service: Service): Promise<{ text: string; etag: string }> {
  return service.send(async (abortSignal) => {
    const options = { abortSignal, maxRetryRequests: 0 };
    const response = await service.blockBlob(TABLE_BLOB).download(0, undefined, options);
    let text = '';
    for await (const chunk of response.readableStreamBody!) text += chunk.toString();
    return { text, etag: response.etag! };
  });
}

function damageTo(
  service: Service,
  { epoch, files }: Contents,
  blobs: Map<string, BlobItem>,
): TidelogError | undefined {
  for (const { blob, size } of files) {
    const properties = blobs.get(blob)?.properties;
    if (!properties) return service.corrupt(blob, 'is missing');
    if (properties.blobType !== 'PageBlob') return service.corrupt(blob, 'is not a page blob');
    if (properties.contentLength! < size) return service.corrupt(blob, 'is too short');
  }
  const isStale = [...blobs.keys()].some((blob) => (epochOf(blob) ?? 0) > epoch);
  return isStale ? service.corrupt(TABLE_BLOB, 'is older than the blobs beside it') : undefined;
}
