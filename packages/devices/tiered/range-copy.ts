import { v4 as uuid } from 'uuid';
import { checksum, type IoTask, viewOf } from '../../core/internal.js';
import type { Member } from '../composite/member.js';
import { seedOf, checksumOf } from '../composite/envelope.js';

const BLOCK_BYTES = 2048;
const SLOT_BYTES = BLOCK_BYTES + 4;

/** How the catalog describes a copy. */
export interface CatalogEntry {
  readonly id: string;
  /** The far tier's file. */
  readonly name: string;
  /** The range of that file for which the copy is valid. */
  readonly from: number;
  until: number;
  /** How many bytes were copied. It is more than the range after a truncation or a crash. */
  length: number;
  /** The checksum of the last block, while that is not full. */
  lastSum: number;
}

/** The space that `length` bytes take in a copy, with their checksums. */
export const storedSize = (length: number): number => length + 4 * Math.floor(length / BLOCK_BYTES);

/**
 * A range of a far file, kept on the near tier in blocks that each end with a checksum. Its bytes
 * are never rewritten and its id is never reused, so a block with a valid checksum is never stale.
 */
export class RangeCopy {
  readonly file: string;
  /** The far tier has synced the range up to here. */
  synced: number;
  private readonly seed: number;
  /** The bytes of the last block, while more may be added. */
  private last: Uint8Array | undefined;

  constructor(
    private readonly near: Member,
    readonly entry: CatalogEntry,
  ) {
    this.file = `near-${entry.id}.copy`;
    this.seed = seedOf(this.file);
    this.synced = entry.until;
  }

  static start(near: Member, name: string, from: number): RangeCopy {
    const copy = new RangeCopy(near, {
      id: uuid(),
      name,
      from,
      until: from,
      length: 0,
      lastSum: 0,
    });
    copy.last = new Uint8Array();
    return copy;
  }

  get isOpen(): boolean {
    return this.last !== undefined;
  }

  /** Invalidates the bytes from a position on, and closes the copy to appends. */
  invalidateFrom(position: number): void {
    this.last = undefined;
    this.entry.until = Math.min(this.entry.until, position);
    this.synced = Math.min(this.synced, position);
  }

  *append(bytes: Uint8Array): IoTask {
    const { entry } = this;
    const lastLength = this.last!.length;
    const slots = new Uint8Array(storedSize(lastLength + bytes.length));
    const view = viewOf(slots);
    slots.set(this.last!);
    let block = Math.floor(entry.length / BLOCK_BYTES);
    let start = 0;
    for (let done = 0, at = lastLength; done < bytes.length;) {
      const part = bytes.subarray(done, done + start + BLOCK_BYTES - at);
      slots.set(part, at);
      done += part.length;
      at += part.length;
      if (at - start < BLOCK_BYTES) break;
      view.setInt32(at, checksum(view, start, at, this.seed ^ block++), true);
      start = at += 4;
    }
    this.last = undefined;
    yield* this.near.append(this.file, slots.subarray(lastLength));
    this.last = slots.slice(start);
    entry.lastSum = checksumOf(this.last, this.seed ^ block);
    entry.length += bytes.length;
    entry.until += bytes.length;
  }

  /** Fills `into` from a position of the far file. False if the copy is damaged there, or gone. */
  *read(position: number, into: Uint8Array): IoTask<boolean> {
    const { from, length, lastSum } = this.entry;
    const offset = position - from;
    let block = Math.floor(offset / BLOCK_BYTES);
    const end = Math.min(length, Math.ceil((offset + into.length) / BLOCK_BYTES) * BLOCK_BYTES);
    const slots = new Uint8Array(storedSize(end) - block * SLOT_BYTES);
    if ((yield* this.near.read(this.file, block * SLOT_BYTES, slots)) < slots.length) return false;
    const view = viewOf(slots);
    for (let start = 0, done = 0; done < into.length; start += SLOT_BYTES) {
      const stop = Math.min(start + BLOCK_BYTES, slots.length);
      const expected = stop < slots.length ? view.getInt32(stop, true) : lastSum;
      if (checksum(view, start, stop, this.seed ^ block++) !== expected) return false;
      const first = start + ((offset + done) % BLOCK_BYTES);
      const part = slots.subarray(first, Math.min(stop, first + into.length - done));
      into.set(part, done);
      done += part.length;
    }
    return true;
  }
}
