import { v4 as uuid } from 'uuid';
import { checksum, type IoTask } from '../../core/internal.js';
import type { Member } from '../composite/member.js';
import { seedOf, sumOf, viewOf } from '../composite/note.js';

const BLOCK_BYTES = 2048;
const SLOT_BYTES = BLOCK_BYTES + 4;

/** What the catalog says of a copy. */
export interface CopyFacts {
  readonly id: string;
  /** The far tier's file. */
  readonly name: string;
  /** The range of that file for which the copy is good. */
  readonly from: number;
  until: number;
  /** How many bytes were copied. It is more than the range after a truncation or a crash. */
  length: number;
  /** The checksum of the last block, while that is not full. */
  lastSum: number;
}

/** The room that so many bytes take in a copy. */
export const storedSize = (length: number): number => length + 4 * Math.floor(length / BLOCK_BYTES);

/**
 * A range of a far file, kept on the near tier in blocks that each end with a checksum. Its bytes
 * are never rewritten and its id is never reused, so a block that passes cannot be an old one.
 */
export class Copy {
  readonly file: string;
  /** The far tier has synced the range up to here. */
  synced: number;
  private readonly seed: number;
  /** The bytes of the last block, while more may be added. */
  private last: Uint8Array | undefined;

  constructor(
    private readonly near: Member,
    readonly facts: CopyFacts,
  ) {
    this.file = `near-${facts.id}.copy`;
    this.seed = seedOf(this.file);
    this.synced = facts.until;
  }

  static start(near: Member, name: string, from: number): Copy {
    const copy = new Copy(near, { id: uuid(), name, from, until: from, length: 0, lastSum: 0 });
    copy.last = new Uint8Array();
    return copy;
  }

  get isOpen(): boolean {
    return this.last !== undefined;
  }

  /** Gives up what lies beyond a position, and takes no more. */
  cut(position: number): void {
    this.last = undefined;
    this.facts.until = Math.min(this.facts.until, position);
    this.synced = Math.min(this.synced, position);
  }

  *append(bytes: Uint8Array): IoTask {
    const { facts } = this;
    const held = this.last!.length;
    const slots = new Uint8Array(storedSize(held + bytes.length));
    const view = viewOf(slots);
    slots.set(this.last!);
    let block = Math.floor(facts.length / BLOCK_BYTES);
    let start = 0;
    for (let done = 0, at = held; done < bytes.length;) {
      const part = bytes.subarray(done, done + start + BLOCK_BYTES - at);
      slots.set(part, at);
      done += part.length;
      at += part.length;
      if (at - start < BLOCK_BYTES) break;
      view.setInt32(at, checksum(view, start, at, this.seed ^ block++), true);
      start = at += 4;
    }
    this.last = undefined;
    yield* this.near.append(this.file, slots.subarray(held));
    this.last = slots.slice(start);
    facts.lastSum = sumOf(this.last, this.seed ^ block);
    facts.length += bytes.length;
    facts.until += bytes.length;
  }

  /** Fills `into` from a position of the far file. False if the copy is damaged there, or gone. */
  *read(position: number, into: Uint8Array): IoTask<boolean> {
    const { from, length, lastSum } = this.facts;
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
