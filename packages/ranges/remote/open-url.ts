// Opening a file by its URL:
//
// 1. Ask the origin for the first byte, to learn the file's version and size. HEAD would not do:
//    a signed URL is valid for one method only.
// 2. If the origin is down, use what was saved for the URL instead.
// 3. If the file has changed or is gone, durably delete the old version. Then save the new one.
//
// The bytes are cached under a name derived from the URL, the version and the size. So whatever a
// crash or an eviction leaves of the saved metadata, it can lead only to bytes of its own version.

import type { RemoteFile } from '../base/file-api.js';
import type { Name } from '../base/names.js';
import { OriginError } from '../base/origin-error.js';
import { ALL_OFFSETS } from '../storage/interval-index.js';
import { CachedFile, type FileDeps, storedNamesOf } from './cached-file.js';
import { checkUrlOptions } from './file-options.js';
import { HttpClient } from './http-client.js';
import { HttpFetcher, type HttpFetcherDeps } from './http-fetcher.js';
import {
  bodyInfoOf,
  type FileInfo,
  fileInfoOf,
  fileInfoSchema,
  ifRangeOf,
} from './http-headers.js';
import { derivedName, loadMetadata, saveMetadata } from './metadata.js';

/** Bytes downloaded on the way to a range are cached if they lie within this share of `maxSize` of it. */
const SKIPPED_SHARE = 0.25;

interface Probe {
  readonly info: FileInfo;
  readonly ignoresRange: boolean;
}

/** Opens the version of a file that its origin has now, or the last one seen if the origin is down. */
export async function openUrl(deps: FileDeps, url: unknown, options: unknown): Promise<RemoteFile> {
  const { local } = deps;
  const { closeSignal } = local;
  const { scheduler, maxSize } = local.contents.settings;
  const settings = checkUrlOptions(options);
  const client = new HttpClient(url, settings, scheduler);
  const urlMetadata = derivedName('url', client.href);
  const nameOf = ({ etag, lastModified, size }: FileInfo): Name =>
    derivedName('file', client.href, etag, lastModified, size);
  const loadSaved = (): Promise<FileInfo | undefined> =>
    loadMetadata(local, urlMetadata, fileInfoSchema);

  async function replaceSaved(info: FileInfo | undefined): Promise<void> {
    const saved = await loadSaved();
    if (saved && (!info || nameOf(saved) !== nameOf(info)) && local.isWritable) {
      const names = [urlMetadata, ...storedNamesOf(nameOf(saved))];
      // A failed write is reported on events$, and does not stop reads.
      await Promise.allSettled(names.map((name) => local.delete(name, ALL_OFFSETS)));
    }
    if (info && JSON.stringify(info) !== JSON.stringify(saved))
      await saveMetadata(local, urlMetadata, info);
  }

  const { info, ignoresRange } = await probe(client, closeSignal).then(
    async (found) => {
      await replaceSaved(found.info);
      return found;
    },
    async (error: unknown): Promise<Probe> => {
      if (isGone(error)) await replaceSaved(undefined);
      const saved = isOutage(error) ? await loadSaved() : undefined;
      if (!saved) throw error;
      return { info: saved, ignoresRange: false };
    },
  );

  const name = nameOf(info);
  const onSkipped: HttpFetcherDeps['onSkipped'] = async (offset, bytes, wanted, signal) => {
    if (wanted - offset <= maxSize * SKIPPED_SHARE)
      await local.putFetched(name, offset, bytes, [], signal);
  };
  const fetcher = new HttpFetcher(
    { client, scheduler, closeSignal, onSkipped },
    info,
    ignoresRange,
  );
  return new CachedFile(deps, {
    name,
    urlMetadata,
    fetchRange: (start, end, signal) => fetcher.fetchRange(start, end, signal),
    size: info.size,
    version: ifRangeOf(info) ?? info.etag,
    type: info.type,
    readAhead: settings.readAhead,
  });
}

async function probe(client: HttpClient, signal: AbortSignal): Promise<Probe> {
  let response = await client.get({ range: 'bytes=0-0' }, signal);
  if (response.status === 416) {
    response.cancel();
    const info = fileInfoOf(response);
    if (info.size === 0) return { info: { ...info, type: undefined }, ignoresRange: false };
    response = await client.get({}, signal);
  }
  try {
    const { etag, lastModified, size, type, end } = bodyInfoOf(response, client);
    if (!etag && !lastModified) {
      throw client.error(
        'unusable',
        'the origin sent neither ETag nor Last-Modified, so a change to the file could not be noticed. Use cache.file() with a version of your own.',
      );
    }
    // Reading a body to its end lets the connection be reused.
    if (end === 1 && (await response.readChunk(signal))) await response.readChunk(signal);
    return { info: { etag, lastModified, size, type }, ignoresRange: response.status === 200 };
  } finally {
    response.cancel();
  }
}

const isGone = (error: unknown): boolean =>
  error instanceof OriginError && (error.status === 404 || error.status === 410);

function isOutage(error: unknown): boolean {
  if (!(error instanceof OriginError)) return false;
  const { reason, status = 0 } = error;
  return reason === 'unreachable' || status >= 500 || status === 408 || status === 429;
}
