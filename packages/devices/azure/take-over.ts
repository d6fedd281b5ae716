import type { BlobItem } from '@azure/storage-blob';
import type { TidelogError } from '../../core/index.js';
import { inBatches } from '../remote/in-batches.js';
import { Lease } from './lease.js';
import { PageFile, type Tenure } from './page-file.js';
import { isBlobMissing, isConflict } from './refusal.js';
import type { Service } from './service.js';
import { type Contents, decodeTable, encodeTable, epochOf, TABLE_BLOB } from './table-format.js';
import { Table } from './table.js';
import { Volume } from './volume.js';

/** Becomes a store's owner, creating it if need be, and shuts out every earlier owner. */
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
    // Under an empty table they would all be deleted as leftovers.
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

  const tenure: Tenure = { service, lease, epoch: contents.epoch + 1 };
  const table = new Table(tenure, etag);
  for (const { name, blob, size } of contents.files) {
    table.files.set(name, PageFile.listed(tenure, blob, blobs.get(blob)!, size));
    blobs.delete(blob);
  }
  const leftovers = [...blobs]
    .filter(([blob]) => epochOf(blob) !== undefined)
    .map(([blob, item]) => PageFile.listed(tenure, blob, item, 0));

  // Needs the lease, so it also proves that the listing shows nothing of a newer owner's.
  await table.save();
  await inBatches([...table.files.values()], (file) => file.claim());
  await inBatches(leftovers, (file) => file.delete());
  return new Volume(tenure, table);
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
