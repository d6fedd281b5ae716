import type { Observable } from 'rxjs';
import { runAsync } from '../core/internal.js';
import type { RangeCache, RangeEvent, RangeName, RangeResult, RangeStats } from './base/api.js';
import { checkBytes, checkFetchRange, endOf, endOfBytes, MAX_END } from './base/arguments.js';
import type {
  RangeFetcher,
  RemoteFile,
  RemoteFileOptions,
  RemoteUrlOptions,
} from './base/file-api.js';
import { toName } from './base/names.js';
import { MAX_INDEX_SHARE } from './collection/policy.js';
import type { LocalCache } from './operations/local-cache.js';
import { ReadThrough } from './operations/read-through.js';
import { CachedFile } from './remote/cached-file.js';
import { checkFileOptions } from './remote/file-options.js';
import { derivedName } from './remote/metadata.js';
import { openUrl } from './remote/open-url.js';
import type { ActorSystem } from './storage/actor-system.js';
import type { Contents } from './storage/contents.js';
import type { DeleteLog } from './storage/delete-log.js';
import { savedBytesOf, writeIndex } from './storage/index-file.js';

/** An open cache: checks the arguments of each call, and passes it on. */
export class Cache implements RangeCache {
  readonly events$: Observable<RangeEvent>;
  private readonly contents: Contents;
  private readonly reads: ReadThrough;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly system: ActorSystem,
    private readonly local: LocalCache,
    private readonly deletes: DeleteLog,
  ) {
    this.contents = local.contents;
    this.events$ = local.contents.events.stream$;
    this.reads = new ReadThrough(local);
  }

  async url(url: string | URL, options?: RemoteUrlOptions): Promise<RemoteFile> {
    const { local, reads } = this;
    local.checkOpen();
    return openUrl({ local, reads }, url, options);
  }

  file(given: RangeName, options: RemoteFileOptions): RemoteFile {
    const { local, reads } = this;
    local.checkOpen();
    const ownName = toName(given);
    const settings = checkFileOptions(options);
    const { version } = settings;
    const name = version === undefined ? ownName : derivedName('file', ownName, version);
    return new CachedFile({ local, reads }, { ...settings, name });
  }

  async put(given: RangeName, offset: number, bytes: Uint8Array): Promise<void> {
    this.local.checkWritable();
    const name = toName(given);
    checkBytes('The bytes to put', bytes);
    if (endOfBytes(offset, bytes.length) === offset) return;
    const wait = this.local.put(name, offset, bytes);
    if (wait) await wait;
  }

  async get(given: RangeName, offset: number, length: number): Promise<RangeResult> {
    this.local.checkOpen();
    return this.local.get(toName(given), { start: offset, end: endOfBytes(offset, length) });
  }

  async delete(given: RangeName, offset = 0, length?: number): Promise<void> {
    this.local.checkWritable();
    const name = toName(given);
    const end = endOf(offset, length);
    if (end > offset) await this.local.delete(name, { start: offset, end });
  }

  async read(
    given: RangeName,
    offset: number,
    length: number,
    fetchRange: RangeFetcher,
  ): Promise<Uint8Array<ArrayBuffer>> {
    this.local.checkOpen();
    const name = toName(given);
    const range = { start: offset, end: endOfBytes(offset, length) };
    checkFetchRange(fetchRange);
    // A short answer is the end of the file, unless later bytes are cached.
    const goesOn = (start: number, wasEmpty: boolean): boolean =>
      !wasEmpty && this.local.hasAny(name, { start, end: MAX_END });
    return this.reads.read({ name, fetchRange, goesOn }, range);
  }

  async compact(): Promise<void> {
    this.local.checkWritable();
    await this.system.ask((reply) => ({ type: 'collectAll', reply }));
  }

  stats(): RangeStats {
    const { index, pieces, events } = this.contents;
    return {
      names: index.names.size,
      pieces: index.count,
      cachedBytes: index.cachedBytes,
      logBytes: this.contents.logBytes,
      garbageBytes: this.contents.garbageBytes,
      deleteLogBytes: this.deletes.bytes,
      memoryBytes: pieces.log.pages.allocatedBytes,
      deviceReads: pieces.segments.reads,
      bytesWritten: pieces.segments.files.bytesWritten,
      discardedBytes: events.discardedBytes,
    };
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async shutDown(): Promise<void> {
    const { pieces, index, events, settings } = this.contents;
    const { segments, epoch, log } = pieces;
    const stopped = this.system.ask((reply) => ({ type: 'stopCollecting', reply }));
    await Promise.all([stopped, this.local.close()]);
    try {
      if (pieces.failure) return;
      await pieces.sync();
      if (savedBytesOf(index) > settings.maxSize * MAX_INDEX_SHARE) return;
      await runAsync(writeIndex(segments, index, { epoch, address: log.tail }));
    } finally {
      pieces.stop();
      events.complete();
      await segments.files.unlock();
    }
  }
}
