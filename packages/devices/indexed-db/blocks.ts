// How a file is cut into the values of the object store `blocks`.

import { TidelogError } from '../../core/index.js';

/** Less than 64 KiB, the size from which Chromium moves a value to a file of its own. */
export const BLOCK_BYTES = 32 * 1024;

/** A value of the object store `files`. */
export type FileEntry = [name: string, size: number];

/** The indexes of the blocks that hold some bytes of a file. */
export function blockIndexes(position: number, length: number): number[] {
  const first = Math.floor(position / BLOCK_BYTES);
  const end = length === 0 ? first : Math.ceil((position + length) / BLOCK_BYTES);
  return Array.from({ length: end - first }, (_, i) => first + i);
}

/** Copies the part of a block that overlaps `into`, which starts at `position` of the file. */
export function copyBlock(
  { name, position, into }: { name: string; position: number; into: Uint8Array },
  index: number,
  block: Uint8Array | undefined,
): void {
  const start = index * BLOCK_BYTES;
  const from = Math.max(position, start) - start;
  const until = Math.min(position + into.length - start, BLOCK_BYTES);
  if (!block || block.length < until) {
    const message = `The database has lost part of ${name}. Restore a backup, or delete the store.`;
    throw new TidelogError('CORRUPT', message);
  }
  into.set(block.subarray(from, until), start + from - position);
}
