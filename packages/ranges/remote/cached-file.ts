import * as z from 'zod/mini';
import { KiB, MiB } from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import { checkInteger, endOfBytes, MAX_END, toFetchedBytes } from '../base/arguments.js';
import type {
  RangeFetcher,
  RemoteFile,
  RemoteReadOptions,
  RemoteStreamOptions,
} from '../base/file-api.js';
import type { Name } from '../base/names.js';
import { OriginError } from '../base/origin-error.js';
import type { Source } from '../operations/gap-filler.js';
import type { LocalCache } from '../operations/local-cache.js';
import type { ReadThrough } from '../operations/read-through.js';
import { ALL_OFFSETS } from '../storage/interval-index.js';
import { checkReadOptions, checkStreamOptions } from './file-options.js';
import { derivedName, loadMetadata, saveMetadata, touchMetadata } from './metadata.js';
import { ReadAhead } from './read-ahead.js';

const STREAM_CHUNK_BYTES = 256 * KiB;
const DEFAULT_READ_AHEAD_BYTES = MiB;
/** Read-ahead is held to this share of `maxSize`, or it could be evicted before it is read. */
const READ_AHEAD_SHARE = 1 / 8;

const sizeSchema = z.int().check(z.gte(0));

/** What a remote file reads through. */
export interface FileDeps {
  readonly local: LocalCache;
  readonly reads: ReadThrough;
}

/** One version of a remote file. */
export interface FileSpec {
  /** The name of its cached bytes. No other version has the same. */
  readonly name: Name;
  readonly fetchRange: RangeFetcher;
  readonly size?: number | undefined;
  readonly version?: string | undefined;
  readonly type?: string | undefined;
  readonly readAhead?: number | undefined;
  /** The name of the metadata that leads from its URL to this version. */
  readonly urlMetadata?: Name;
}

/** The names under which anything of a version may be stored. */
export const storedNamesOf = (name: Name): Name[] => [name, derivedName('size', name)];

/** A remote file: checks each call, learns where the file ends, and reads ahead. */
export class CachedFile implements RemoteFile {
  size: number | undefined;
  readonly version: string | undefined;
  readonly type: string | undefined;
  /** The file ends at or before this offset. */
  private limit: number;
  /** The file ends at or after this offset. */
  private reached = 0;
  private readonly source: Source;
  private readonly readAhead: ReadAhead;
  /** Where a learned size is saved. A file with no version might grow, so its size is not. */
  private readonly sizeMetadata: Name | undefined;
  private sizeLoaded: Promise<void> | undefined;

  constructor(
    private readonly deps: FileDeps,
    private readonly spec: FileSpec,
  ) {
    ({ size: this.size, version: this.version, type: this.type } = spec);
    this.limit = spec.size ?? MAX_END;
    const savesSize = spec.size === undefined && spec.version !== undefined;
    this.sizeMetadata = savesSize ? derivedName('size', spec.name) : undefined;
    this.source = {
      name: spec.name,
      fetchRange:
        spec.size === undefined ? spec.fetchRange : (...args) => this.fetchInside(...args),
      goesOn: (offset, wasEmpty) => this.goesOn(offset, wasEmpty),
    };
    this.readAhead = this.newReadAhead();
  }

  async read(
    offset: number,
    length: number,
    options?: RemoteReadOptions,
  ): Promise<Uint8Array<ArrayBuffer>> {
    this.deps.local.checkOpen();
    checkInteger('offset', offset);
    checkInteger('length', length);
    const { signal } = options === undefined ? {} : checkReadOptions(options);
    if (this.sizeMetadata) await this.loadSize(this.sizeMetadata);
    const end = endOfBytes(offset, Math.min(length, Math.max(0, this.limit - offset)));
    return this.readRange({ start: offset, end }, MAX_END, this.readAhead, signal ? [signal] : []);
  }

  stream(options?: RemoteStreamOptions): ReadableStream<Uint8Array<ArrayBuffer>> {
    this.deps.local.checkOpen();
    const { start, end, signal } = checkStreamOptions(options);
    const canceled = new AbortController();
    const signals = signal ? [signal, canceled.signal] : [canceled.signal];
    const readAhead = this.newReadAhead();
    let position = start;
    return new ReadableStream(
      {
        pull: async (controller) => {
          if (this.sizeMetadata) await this.loadSize(this.sizeMetadata);
          const chunk = await this.readRange(this.chunkAt(position, end), end, readAhead, signals);
          position += chunk.length;
          if (chunk.length > 0) controller.enqueue(chunk);
          if (chunk.length === 0 || position >= Math.min(end, this.limit)) controller.close();
        },
        cancel: (reason: unknown) => canceled.abort(reason),
      },
      { highWaterMark: 0 },
    );
  }

  async delete(): Promise<void> {
    const { local } = this.deps;
    const { name, urlMetadata } = this.spec;
    local.checkWritable();
    const names = [...storedNamesOf(name), ...(urlMetadata ? [urlMetadata] : [])];
    await Promise.all(names.map((each) => local.delete(each, ALL_OFFSETS)));
  }

  private async readRange(
    range: ByteRange,
    readAheadLimit: number,
    readAhead: ReadAhead,
    signals: readonly AbortSignal[],
  ): Promise<Uint8Array<ArrayBuffer>> {
    const { local, reads } = this.deps;
    local.checkOpen();
    for (const signal of signals) signal.throwIfAborted();
    if (range.start >= range.end) return new Uint8Array(0);
    const read = reads.read(this.source, range, signals);
    if (local.isWritable) readAhead.onRead(range, Math.min(readAheadLimit, this.limit), signals);
    const bytes = await read;
    if (bytes.length > 0) this.reached = Math.max(this.reached, range.start + bytes.length);
    if (this.reached === this.limit) this.learnSize(this.limit);
    if (this.spec.urlMetadata) touchMetadata(local, this.spec.urlMetadata);
    if (this.sizeMetadata) touchMetadata(local, this.sizeMetadata);
    return bytes;
  }

  /** A stream's next chunk. Cached bytes make one of their own, so they arrive even if a fetch fails. */
  private chunkAt(start: number, streamEnd: number): ByteRange {
    const end = Math.min(start + STREAM_CHUNK_BYTES, streamEnd, this.limit);
    const { local } = this.deps;
    local.checkOpen();
    const [gap] = local.contents.gaps(this.spec.name, { start, end });
    return { start, end: gap && gap.start > start ? gap.start : end };
  }

  private newReadAhead(): ReadAhead {
    const { readAhead = DEFAULT_READ_AHEAD_BYTES } = this.spec;
    const { maxSize } = this.deps.local.contents.settings;
    const maxBytes = Math.floor(Math.min(readAhead, maxSize * READ_AHEAD_SHARE));
    return new ReadAhead(this.deps.reads, this.source, maxBytes);
  }

  /** Fetches from a file whose size was given, so that an empty answer is an error. */
  private async fetchInside(start: number, end: number, signal: AbortSignal): Promise<Uint8Array> {
    const { fetchRange, size } = this.spec;
    const bytes = toFetchedBytes(await fetchRange(start, end, signal));
    if (bytes.length > 0) return bytes;
    const message = `The origin gave no bytes at offset ${start}, though the file's size is ${size}. It may have been shortened.`;
    throw new OriginError('unusable', message);
  }

  /** Origins may limit the length of an answer, so only an empty one proves that the file ends. */
  private goesOn(offset: number, wasEmpty: boolean): boolean {
    if (!wasEmpty || this.spec.size !== undefined) return offset < this.limit;
    this.limit = Math.min(this.limit, offset);
    const lastByte = { start: offset - 1, end: offset };
    if (this.deps.local.hasAny(this.spec.name, lastByte)) this.learnSize(offset);
    return false;
  }

  private learnSize(size: number): void {
    if (this.size !== undefined && this.size <= size) return;
    this.size = size;
    if (this.sizeMetadata) void saveMetadata(this.deps.local, this.sizeMetadata, size);
  }

  private loadSize(name: Name): Promise<void> {
    return (this.sizeLoaded ??= loadMetadata(this.deps.local, name, sizeSchema).then(
      (size) => {
        if (size !== undefined) this.size = this.limit = size;
      },
      // The size can be learned again from the origin.
      () => undefined,
    ));
  }
}
