import type { Range } from './api.js';

/** Whether two ranges share an offset. */
export const overlaps = (a: Range, b: Range): boolean => a.start < b.end && b.start < a.end;

/** What two ranges that overlap have in common. */
export const common = (a: Range, b: Range): Range => ({
  start: Math.max(a.start, b.start),
  end: Math.min(a.end, b.end),
});

/** What is left of a range between `parts`, which overlap it and are sorted by start. */
export function gapsBetween({ start, end }: Range, parts: readonly Range[]): Range[] {
  const gaps: Range[] = [];
  for (const part of parts) {
    if (part.start > start) gaps.push({ start, end: part.start });
    start = Math.max(start, part.end);
  }
  if (start < end) gaps.push({ start, end });
  return gaps;
}

/** What is left of a range without any others. */
export function without(range: Range, others: readonly Range[]): Range[] {
  const parts = others.filter((other) => overlaps(range, other));
  return gapsBetween(
    range,
    parts.sort((a, b) => a.start - b.start),
  );
}

/** Groups sorted ranges into runs with no gap, as far as `mayJoin` lets them. */
export function runsOf<T extends Range>(
  parts: readonly T[],
  mayJoin: (first: T, next: T) => boolean = () => true,
): (Range & { parts: T[] })[] {
  const runs: (Range & { parts: T[] })[] = [];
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
