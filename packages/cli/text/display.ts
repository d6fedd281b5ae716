import { toJson } from './tagged-json.js';

/** Control characters, line separators, bidirectional overrides and lone surrogates. */
const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Makes text safe to show on one line. The escapes are JSON's, so JSON stays JSON. */
export const escapeControls = (text: string): string =>
  text.replace(UNSAFE, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** A key or value as one line of JSON that is safe to show. */
export const showJson = (value: unknown): string => escapeControls(toJson(value));

/** A key or value on one line: plain text as it is, and anything else as JSON. */
export const show = (value: unknown): string =>
  typeof value === 'string' && /^[^"]/.test(value) && escapeControls(value) === value
    ? value
    : showJson(value);

/** A size for people, such as `1.5 MiB`. */
export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  const unit = ['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]!;
  return `${(bytes / 1024 ** power).toFixed(power > 0 ? 1 : 0)} ${unit}`;
}

/** A number with its noun, such as `1 key` or `1,200 keys`. */
export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
