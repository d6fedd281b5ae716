import type { Service } from './service.js';
import { TABLE_BLOB } from './table-format.js';

/**
 * Warns if Azure keeps the table's overwritten copies, since every commit then adds a billed one.
 * Call it after saving the table. It looks for the copies themselves, because a container's
 * credentials may not read the account's settings. Never rejects.
 */
export async function warnOfRetainedCopies(service: Service): Promise<void> {
  const copies = await service.listCopies(TABLE_BLOB).catch(() => []);
  const features = [
    ...(copies.some(({ versionId }) => versionId) ? ['versioning'] : []),
    ...(copies.some(({ deleted }) => deleted) ? ['soft delete'] : []),
  ];
  if (features.length === 0) return;
  const message =
    `With blob ${features.join(' and ')} on, Azure keeps a billed copy of a blob for every commit ` +
    `to the store at ${service.location}. Turn off blob versioning and soft delete for blobs in ` +
    "the storage account's data protection settings. This warning ends once the copies are gone.";
  process.emitWarning(message, { type: 'TidelogWarning', code: 'TIDELOG_AZURE_RETAINS_COPIES' });
}
