// What a response's status and headers say about a file.

import * as z from 'zod/mini';
import type { HttpClient, HttpResponse } from './http-client.js';

/** The schema of {@link FileInfo}, which is saved for each URL. */
export const fileInfoSchema = z.object({
  etag: z.optional(z.string()),
  lastModified: z.optional(z.string()),
  size: z.optional(z.int().check(z.gte(0))),
  type: z.optional(z.string()),
});

/** What identifies one version of a file, and its media type. */
export type FileInfo = z.infer<typeof fileInfoSchema>;

/** What a successful response holds. */
export interface BodyInfo extends FileInfo {
  /** The file offset of the body's first byte. */
  readonly start: number;
  /** The file offset at which the body should end, if the headers say. */
  readonly end: number | undefined;
}

const isStrong = (etag: string | undefined): etag is string =>
  etag !== undefined && !etag.startsWith('W/');

/** The value for `If-Range`, which may not be a weak ETag. */
export const ifRangeOf = ({ etag, lastModified }: FileInfo): string | undefined =>
  isStrong(etag) ? etag : lastModified;

/** The file's validators and size, as far as the headers give them. */
export function fileInfoOf({ status, headers }: HttpResponse): FileInfo {
  const header = (name: string): string | undefined => headers.get(name) || undefined;
  const etag = header('etag');
  const size = status === 200 ? header('content-length') : header('content-range')?.split('/')[1];
  return {
    etag,
    // A strong ETag settles the version, and mirrors of one file may differ in their dates.
    lastModified: isStrong(etag) ? undefined : header('last-modified'),
    size: toOffset(size),
    type: header('content-type'),
  };
}

/** Whether anything that both give differs. */
export function differs(a: FileInfo, b: FileInfo): boolean {
  return (['etag', 'lastModified', 'size'] as const).some(
    (field) => a[field] !== undefined && b[field] !== undefined && a[field] !== b[field],
  );
}

/** Throws unless the body is a file's own bytes: not an error page, and not re-encoded. */
export function bodyInfoOf(response: HttpResponse, client: HttpClient): BodyInfo {
  const { status, headers } = response;
  if (status !== 200 && status !== 206) {
    throw client.error('status', `the origin answered with status ${status}.`, { status });
  }
  if ((headers.get('content-encoding') || 'identity').toLowerCase() !== 'identity') {
    throw client.error(
      'unusable',
      'the origin sent a Content-Encoding, so its offsets are not those of the file. Turn off compression for this file.',
    );
  }
  const info = fileInfoOf(response);
  if (status === 200) return { ...info, start: 0, end: info.size };
  const match = /^bytes[ =](\d+)-(\d+)\/(?:\d+|\*)$/i.exec(headers.get('content-range') ?? '');
  const [start, last] = [toOffset(match?.[1]), toOffset(match?.[2])];
  if (start === undefined || last === undefined || last < start) {
    throw client.error(
      'unusable',
      'the origin sent a part with no valid Content-Range. For a page on another origin, it must list that header in Access-Control-Expose-Headers.',
    );
  }
  return { ...info, start, end: last + 1 };
}

function toOffset(text: string | undefined): number | undefined {
  return /^\d+$/.test(text ?? '') && Number.isSafeInteger(Number(text)) ? Number(text) : undefined;
}
