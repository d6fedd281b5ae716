import type { ByteRange, RangeResult } from './api.js';
import type { Answer } from './fetches.js';
import { without } from './byte-ranges.js';

/**
 * Completes what is cached of a range with what `cover` fetches, up to where the file ends.
 * @param gaps Those known at the call. They are fetched while the rest is read from the device.
 */
export async function fillGaps(
  range: ByteRange,
  gaps: ByteRange[],
  cached: RangeResult | Promise<RangeResult>,
  cover: (gaps: ByteRange[]) => Promise<Answer[]>,
): Promise<Uint8Array<ArrayBuffer>> {
  const [{ data, missing }, answers] = await Promise.all([cached, cover(gaps)]);
  // Damage, or a delete, may have opened more gaps meanwhile.
  const late = await cover(missing.flatMap((gap) => without(gap, gaps)));
  let length = data.length;
  for (const { start, end, bytes } of answers.concat(late)) {
    data.set(bytes, start - range.start);
    if (bytes.length < end - start) length = Math.min(length, start - range.start + bytes.length);
  }
  return length < data.length ? data.slice(0, length) : data;
}
