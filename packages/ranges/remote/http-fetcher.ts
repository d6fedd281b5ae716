// Fetching a range of one version of a file, from an origin that may do any of these:
//
// 1. Answer with the range, with less, or with more. The part that was asked for is taken.
// 2. Ignore `Range` and send the whole file. The body is read up to the end of the range, and then
//    kept open for a moment, so that a sequential reader downloads the file only once.
// 3. Answer 416. Unless that shows the end of the file or a change, it is asked again without `Range`.
// 4. Send another version, an error page or an encoded body. The fetch fails.

import { race, type SchedulerLike, type Subscription, timer } from 'rxjs';
import { whenAborted } from '../base/abort.js';
import { OriginError } from '../base/origin-error.js';
import type { HttpClient, HttpResponse } from './http-client.js';
import { bodyInfoOf, differs, type FileInfo, fileInfoOf, ifRangeOf } from './http-headers.js';

/** How long the body of a whole file stays open for the next fetch. */
const IDLE_MS = 2000;

/** What an {@link HttpFetcher} works with. */
export interface HttpFetcherDeps {
  readonly client: HttpClient;
  readonly scheduler: SchedulerLike;
  readonly closeSignal: AbortSignal;
  /** Offered the bytes that had to be downloaded on the way to a range that starts at `wanted`. */
  readonly onSkipped: (
    offset: number,
    bytes: Uint8Array,
    wanted: number,
    signal: AbortSignal,
  ) => Promise<void>;
}

/** A response that has been checked to be of the right version, read by file offset. */
class Download {
  private buffered: Uint8Array = new Uint8Array(0);

  /** @param end Where the body should end, if that is known. */
  constructor(
    readonly response: HttpResponse,
    public position: number,
    readonly end: number | undefined,
  ) {}

  /** The next bytes, at most `maxBytes` of them, or `undefined` if the body has ended. */
  async read(maxBytes: number, signal: AbortSignal): Promise<Uint8Array | undefined> {
    while (this.buffered.length === 0) {
      const chunk = await this.response.readChunk(signal);
      if (!chunk) return undefined;
      this.buffered = chunk;
    }
    const bytes = this.buffered.subarray(0, maxBytes);
    this.buffered = this.buffered.subarray(bytes.length);
    this.position += bytes.length;
    return bytes;
  }
}

const isUnreachable = (error: unknown): boolean =>
  error instanceof OriginError && error.reason === 'unreachable';

/** The `fetchRange` of a file that `cache.url` has opened. */
export class HttpFetcher {
  /** The body of the whole file, between two fetches. */
  private idle: { download: Download; expiry: Subscription } | undefined;
  private lastFetch: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly deps: HttpFetcherDeps,
    private readonly file: FileInfo,
    private ignoresRange: boolean,
  ) {}

  /** Gives no bytes only at the end of a file whose size is unknown. */
  fetchRange(start: number, end: number, signal: AbortSignal): Promise<Uint8Array> {
    if (!this.ignoresRange) return this.fetchNow(start, end, signal);
    // One at a time, so that each can go on with the body that the last one left open.
    const fetched = this.lastFetch.then(() => this.fetchNow(start, end, signal));
    this.lastFetch = fetched.catch(() => undefined);
    return fetched;
  }

  private async fetchNow(start: number, end: number, signal: AbortSignal): Promise<Uint8Array> {
    signal.throwIfAborted();
    if (this.idle && this.idle.download.position <= start) {
      try {
        return await this.readRange(this.takeIdle()!, start, end, signal);
      } catch (error) {
        // The origin may have closed the connection while it was idle.
        if (!isUnreachable(error)) throw error;
      }
    }
    const download = await this.request(start, end, signal);
    return download ? this.readRange(download, start, end, signal) : new Uint8Array(0);
  }

  /** Gives `undefined` if the file ends at or before `start`. */
  private async request(
    start: number,
    end: number,
    signal: AbortSignal,
  ): Promise<Download | undefined> {
    const { client } = this.deps;
    const ifRange = ifRangeOf(this.file);
    const headers = { range: `bytes=${start}-${end - 1}`, ...(ifRange && { 'if-range': ifRange }) };
    let response = await client.get(headers, signal);
    if (response.status === 416) {
      response.cancel();
      // Its validators may be those of an error page, so only the size is believed.
      const { size } = fileInfoOf(response);
      if (differs(this.file, { size })) throw this.changed();
      if (this.file.size === undefined && size !== undefined && size <= start) return undefined;
      response = await client.get({}, signal);
    }
    try {
      return this.check(response, start);
    } catch (error) {
      response.cancel();
      throw error;
    }
  }

  private check(response: HttpResponse, start: number): Download {
    const { file } = this;
    const { client } = this.deps;
    if (response.status === 412) throw this.changed();
    const body = bodyInfoOf(response, client);
    const isWhole = response.status === 200;
    // A part must repeat the ETag, but may leave out Last-Modified: If-Range has checked that.
    const isIdentified = file.etag ? body.etag : (body.lastModified ?? (!isWhole && !body.etag));
    if (!isIdentified && !body.etag && !body.lastModified) {
      throw client.error(
        'unusable',
        'the answer has no ETag or Last-Modified, so it may be an error page.',
      );
    }
    if (!isIdentified || differs(file, body)) throw this.changed();
    if (!isWhole && (body.start > start || body.end! <= start)) {
      throw client.error(
        'unusable',
        `the origin was asked for offset ${start}, and sent another part.`,
      );
    }
    this.ignoresRange = isWhole;
    return new Download(response, body.start, body.end ?? file.size);
  }

  private async readRange(
    download: Download,
    start: number,
    end: number,
    signal: AbortSignal,
  ): Promise<Uint8Array> {
    const { client, onSkipped } = this.deps;
    const isWhole = download.response.status === 200;
    const until = Math.min(end, download.end ?? end);
    const bytes = new Uint8Array(Math.max(0, until - start));
    const received = (): Uint8Array => bytes.subarray(0, Math.max(0, download.position - start));
    try {
      while (download.position < until) {
        const at = download.position;
        const chunk = await download.read((at < start ? start : until) - at, signal);
        if (!chunk) break;
        if (at >= start) bytes.set(chunk, at - start);
        else if (isWhole) await onSkipped(at, chunk, start, signal);
      }
      // A part that is cut short is still right as far as it goes. A whole file may be an error page.
      const isShort = download.position < until && download.end !== undefined;
      const isLong = download.position === download.end && (await download.read(1, signal));
      if (isLong || (isShort && (isWhole || received().length === 0))) {
        throw client.error('unusable', "the body's length is not what the headers say.");
      }
    } catch (error) {
      download.response.cancel();
      if (isUnreachable(error) && received().length > 0) return received();
      throw error;
    }
    if (isWhole && download.position !== download.end) this.keepOpen(download);
    else download.response.cancel();
    return received();
  }

  private keepOpen(download: Download): void {
    const { scheduler, closeSignal } = this.deps;
    const cancelIdle = (): void => this.takeIdle()?.response.cancel();
    cancelIdle();
    const expiry = race(timer(IDLE_MS, scheduler), whenAborted(closeSignal)).subscribe(cancelIdle);
    this.idle = { download, expiry };
    if (closeSignal.aborted) cancelIdle();
  }

  private takeIdle(): Download | undefined {
    const { idle } = this;
    this.idle = undefined;
    idle?.expiry.unsubscribe();
    return idle?.download;
  }

  private changed(): OriginError {
    return this.deps.client.error(
      'changed',
      'the file has changed at its origin. Call url() again to read the new version.',
    );
  }
}
