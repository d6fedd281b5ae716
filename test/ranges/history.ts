import assert from 'node:assert/strict';
import type { RangeResult } from 'tidelog/ranges';

/** A file is cut into cells, and each says which put wrote it and where. */
export const CELL_BYTES = 64;
export const CELLS = 200;
const MISSING = 0;

interface Change {
  /** The put's number, or {@link MISSING}. */
  readonly value: number;
  readonly isDelete: boolean;
  isResolved: boolean;
}

/** All that has been done to one name, and so what the promises allow it to hold. */
export class History {
  private readonly cells = Array.from({ length: CELLS }, (): Change[] => [
    { value: MISSING, isDelete: true, isResolved: true },
  ]);

  constructor(readonly name: string) {}

  /** Notes a put, or with a value of 0 a delete. Call the result once it has resolved. */
  begin(first: number, count: number, value: number): () => void {
    const change = { value, isDelete: value === MISSING, isResolved: false };
    for (const cell of this.cells.slice(first, first + count)) cell.push(change);
    return () => void (change.isResolved = true);
  }

  /**
   * Checks a get of the whole file, and takes it as the truth from now on.
   * @param mayLose After a power loss or damage, any put since the last delete will do, or none.
   */
  check({ data, missing }: RangeResult, mayLose: boolean, mayEvict: boolean): void {
    this.cells.forEach((changes, cell) => {
      const at = cell * CELL_BYTES;
      const isGap = missing.some(({ start, end }) => start <= at && at < end);
      const value = new DataView(data.buffer).getUint32(at, true);
      const place = `Cell ${cell} of ${this.name}`;
      const expected = isGap ? new Uint8Array(CELL_BYTES) : bytesOf(cell, 1, value);
      assert(
        Buffer.compare(data.subarray(at, at + CELL_BYTES), expected) === 0,
        `${place} was never put.`,
      );
      const floor = changes.findLastIndex((each) => each.isResolved && (each.isDelete || !mayLose));
      const allowed = [...new Set(changes.slice(floor).map((each) => each.value))];
      assert(
        allowed.includes(value) || (isGap && mayEvict),
        `${place} is of put ${value}, not of ${allowed}.`,
      );
      // What was evicted may come back after a crash.
      changes.push({ value, isDelete: false, isResolved: !(isGap && mayEvict) });
      if (isGap && mayEvict && mayLose)
        changes.push(...allowed.map((value) => ({ value, isDelete: false, isResolved: false })));
    });
  }
}

/** What a put writes. */
export function bytesOf(first: number, count: number, value: number): Uint8Array {
  const words = new Uint32Array((count * CELL_BYTES) / 4);
  for (let i = 0; i < words.length; i++) words[i] = i % 2 ? (first * CELL_BYTES) / 4 + i : value;
  return new Uint8Array(words.buffer);
}
