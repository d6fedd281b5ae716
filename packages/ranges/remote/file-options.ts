// The options of `file`, `url`, `read` and `stream`. Each function throws `INVALID_OPTIONS`.

import { TidelogError } from '../../core/index.js';
import { check, MiB } from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import { MAX_END } from '../base/arguments.js';
import type { RangeFetcher, RemoteReadOptions, RemoteUrlOptions } from '../base/file-api.js';

const MAX_READ_AHEAD_BYTES = 256 * MiB;
const DEFAULT_TIMEOUT_MS = 30_000;

const offset = check.numberSetting(
  'a whole number from 0 to 2^53',
  (n) => Number.isInteger(n) && n >= 0 && n <= MAX_END,
);
const signal = check.custom<AbortSignal>('an AbortSignal', (given) =>
  check.hasMethods(given, ['addEventListener', 'throwIfAborted']),
);
const readAheadSize = check.sizeSetting(0, MAX_READ_AHEAD_BYTES);
const readAhead = check.setting<number>(
  "false, or a number of bytes or text such as '4 MiB', at most 256 MiB",
  (given) => (given === false ? 0 : readAheadSize.safeParse(given).data),
);

const fileShape = {
  fetchRange: check.functionSetting<RangeFetcher>(),
  size: offset,
  version: check.setting<string>('a string or a number', (given) =>
    typeof given === 'string' || Number.isFinite(given) ? String(given) : undefined,
  ),
  readAhead,
};
const urlShape = {
  fetch: check.functionSetting<NonNullable<RemoteUrlOptions['fetch']>>(),
  headers: check.setting<Headers>('valid HTTP headers', toHeaders),
  readAhead,
  timeout: check.durationOrFalse,
};
const readShape = { signal };
const streamShape = { start: offset, end: offset, signal };

/** The checked options of `cache.file`. */
export interface FileSettings {
  readonly fetchRange: RangeFetcher;
  readonly size?: number | undefined;
  readonly version?: string | undefined;
  readonly readAhead?: number | undefined;
}

/** The checked options of `cache.url`. */
export interface UrlSettings {
  readonly fetch: NonNullable<RemoteUrlOptions['fetch']>;
  readonly headers: Headers;
  readonly readAhead: number | undefined;
  readonly timeoutMs: number | undefined;
}

/** Checks the options of `cache.file`. */
export function checkFileOptions(options: unknown): FileSettings {
  const { fetchRange, ...rest } = check.checkOptions('file', fileShape, options);
  if (fetchRange) return { fetchRange, ...rest };
  throw new TidelogError(
    'INVALID_OPTIONS',
    'Invalid options for file. fetchRange must be a function.',
  );
}

/** Checks the options of `cache.url`. */
export function checkUrlOptions(options: unknown): UrlSettings {
  const given = check.checkOptions('url', urlShape, options);
  return {
    fetch: given.fetch ?? ((url, init) => fetch(url, init)),
    headers: given.headers ?? new Headers(),
    readAhead: given.readAhead,
    timeoutMs: given.timeout === false ? undefined : (given.timeout ?? DEFAULT_TIMEOUT_MS),
  };
}

/** Checks the options of `file.read`. */
export function checkReadOptions(options: unknown): RemoteReadOptions {
  return check.checkOptions('read', readShape, options);
}

/** Checks the options of `file.stream`. */
export function checkStreamOptions(options: unknown): ByteRange & RemoteReadOptions {
  const { start = 0, end = MAX_END, signal } = check.checkOptions('stream', streamShape, options);
  if (start <= end) return { start, end, signal };
  throw new TidelogError(
    'INVALID_OPTIONS',
    `Invalid options for stream. end (${end}) must not be below start (${start}).`,
  );
}

function toHeaders(given: unknown): Headers | undefined {
  try {
    return new Headers(given as RequestInit['headers']);
  } catch {
    // The host's own message would quote the value, which may be a credential.
    return undefined;
  }
}
