import type { Duration, Size } from '../../core/index.js';

/**
 * Gives a file's bytes from `start` up to, but not including, `end`. It may give fewer, and must
 * give none at or past the end of the file. `signal` aborts when nobody wants the bytes any more.
 */
export type RangeFetcher = (
  start: number,
  end: number,
  signal: AbortSignal,
) => Promise<Uint8Array | ArrayBuffer>;

/** How to read a file through a function of your own. */
export interface RemoteFileOptions {
  /** Fetches the bytes that are not cached. */
  fetchRange: RangeFetcher;
  /** The file's length. By default it is learned when a read reaches the end. */
  size?: number | undefined;
  /** Anything that changes when the file does. Each version is cached apart from the others. */
  version?: string | number | undefined;
  /** The most that one request fetches ahead of sequential reads, or `false`. Default: 1 MiB. */
  readAhead?: Size | false | undefined;
}

/** How to read a file over HTTP. */
export interface RemoteUrlOptions {
  /** Makes the requests. Default: the global `fetch`. */
  fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
  /** Sent with every request. They are never stored, and are no part of the file's identity. */
  headers?: RequestInit['headers'] | undefined;
  /** The most that one request fetches ahead of sequential reads, or `false`. Default: 1 MiB. */
  readAhead?: Size | false | undefined;
  /** How long the origin may be silent before it counts as unreachable, or `false`. Default: 30 s. */
  timeout?: Duration | false | undefined;
}

/** Options for one read of a remote file. */
export interface RemoteReadOptions {
  /** Fails the read with the signal's reason. A fetch goes on while another read needs it. */
  signal?: AbortSignal | undefined;
}

/** Which part of a remote file to stream. */
export interface RemoteStreamOptions extends RemoteReadOptions {
  /** The offset of the first byte. Default: 0. */
  start?: number | undefined;
  /** The offset just past the last byte. Default: the end of the file. */
  end?: number | undefined;
}

/** One version of a remote file, read through the cache. It needs no closing. */
export interface RemoteFile {
  /** The file's length, or `undefined` while it is unknown. */
  readonly size: number | undefined;
  /** The version that was given, or the origin's ETag or Last-Modified. */
  readonly version: string | undefined;
  /** The origin's Content-Type, if it sent one. */
  readonly type: string | undefined;
  /** The bytes of a range, fetching what is not cached. The result is short where the file ends. */
  read(
    offset: number,
    length: number,
    options?: RemoteReadOptions,
  ): Promise<Uint8Array<ArrayBuffer>>;
  /** The bytes of a range, fetched no further than the read-ahead beyond what has been consumed. */
  stream(options?: RemoteStreamOptions): ReadableStream<Uint8Array<ArrayBuffer>>;
  /** Durably drops all that is cached and remembered of this version. */
  delete(): Promise<void>;
}
