// What the cache remembers about remote files. Each fact is a line of JSON, cached like any other
// bytes under a name of its own. It fits in one piece, so a crash keeps all of it or none.

import { v5 as uuid } from 'uuid';
import type * as z from 'zod/mini';
import { KiB, parseJson, readUtf8, toUtf8 } from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import type { Name } from '../base/names.js';
import type { LocalCache } from '../operations/local-cache.js';

const NAMESPACE = '6f1d3c52-8b0e-4a77-9d45-2c9e7ab0f318';
/** No piece size is smaller than this. */
const METADATA_RANGE: ByteRange = { start: 0, end: 4 * KiB };
const NEWLINE = 10;

/** A name made from a hash of its parts, so that a secret in a URL never reaches the device. */
export function derivedName(kind: 'file' | 'size' | 'url', ...parts: unknown[]): Name {
  return `ttidelog:${kind}:${uuid(JSON.stringify(parts), NAMESPACE)}`;
}

/** What was saved under a name, unless it has been evicted, lost or damaged. */
export async function loadMetadata<T>(
  local: LocalCache,
  name: Name,
  schema: z.ZodMiniType<T>,
): Promise<T | undefined> {
  local.checkOpen();
  const { data } = await local.get(name, METADATA_RANGE);
  const length = data.indexOf(NEWLINE);
  return length < 0 ? undefined : parseJson(schema, readUtf8(data, 0, length));
}

/** Saves a value if it can. Reads work without it, and a failed write is reported on `events$`. */
export async function saveMetadata(local: LocalCache, name: Name, value: unknown): Promise<void> {
  const bytes = toUtf8(`${JSON.stringify(value)}\n`);
  if (bytes.length > METADATA_RANGE.end || !local.isWritable) return;
  await local.put(name, 0, bytes)?.catch(() => undefined);
}

/** Counts as a use, so that metadata expires and is evicted no sooner than the bytes it describes. */
export function touchMetadata(local: LocalCache, name: Name): void {
  if (!local.closeSignal.aborted) local.contents.gaps(name, METADATA_RANGE);
}
