// Arithmetic on byte ranges, and copying the bytes in them.

import type { ByteRange } from './api.js';

/** Whether two ranges share an offset. */
export const overlaps = (a: ByteRange, b: ByteRange): boolean => a.start < b.end && b.start < a.end;

/** The offsets that two overlapping ranges share. */
export const intersection = (a: ByteRange, b: ByteRange): ByteRange => ({
  start: Math.max(a.start, b.start),
  end: Math.min(a.end, b.end),
});

/** The offsets that two sorted lists of disjoint ranges share. */
export function intersectAll(a: readonly ByteRange[], b: readonly ByteRange[]): ByteRange[] {
  const shared: ByteRange[] = [];
  for (let i = 0, j = 0; i < a.length && j < b.length;) {
    const part = intersection(a[i]!, b[j]!);
    if (part.start < part.end) shared.push(part);
    if (a[i]!.end < b[j]!.end) i++;
    else j++;
  }
  return shared;
}

/** The smallest range that covers a sorted list of at least one range. */
export const hullOf = (ranges: readonly ByteRange[]): ByteRange => ({
  start: ranges[0]!.start,
  end: ranges.at(-1)!.end,
});

/** What is left of a range between `parts`, which overlap it and are sorted by start. */
export function gapsBetween({ start, end }: ByteRange, parts: readonly ByteRange[]): ByteRange[] {
  const gaps: ByteRange[] = [];
  for (const part of parts) {
    if (part.start > start) gaps.push({ start, end: part.start });
    start = Math.max(start, part.end);
  }
  if (start < end) gaps.push({ start, end });
  return gaps;
}

/** What is left of a range when the others, in any order, are taken out of it. */
export function without(range: ByteRange, others: readonly ByteRange[]): ByteRange[] {
  const parts = others.filter((other) => overlaps(range, other));
  return gapsBetween(
    range,
    parts.sort((a, b) => a.start - b.start),
  );
}

/** Groups sorted ranges into runs of adjacent ones. `mayJoin` can refuse to extend a run. */
export function runsOf<T extends ByteRange>(
  parts: readonly T[],
  mayJoin: (first: T, next: T) => boolean = () => true,
): (ByteRange & { parts: T[] })[] {
  const runs: (ByteRange & { parts: T[] })[] = [];
  for (const part of parts) {
    const run = runs.at(-1);
    if (run?.end === part.start && mayJoin(run.parts[0]!, part)) {
      run.end = part.end;
      run.parts.push(part);
    } else {
      runs.push({ start: part.start, end: part.end, parts: [part] });
    }
  }
  return runs;
}

type Host = { Buffer?: { allocUnsafeSlow(length: number): Uint8Array<ArrayBuffer> } };
const { Buffer: NodeBuffer } = globalThis as Host;

/** Below this size, zeroing a new buffer is cheaper than asking Node for an unzeroed one. */
const UNZEROED_BYTES = 8192;

/** A plain `Uint8Array` with these bytes, and with nothing else in its buffer. */
export function copyOf(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  if (!NodeBuffer || bytes.length < UNZEROED_BYTES) return new Uint8Array(bytes);
  const copy = new Uint8Array(NodeBuffer.allocUnsafeSlow(bytes.length).buffer);
  copy.set(bytes);
  return copy;
}
