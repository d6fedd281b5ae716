import type { IoTask } from '../../core/internal.js';
import { inParallel, type Member } from '../composite/member.js';

/** The parts of a range of bytes that lie on one shard, where they are contiguous. */
export type ShardParts = [shard: number, parts: Uint8Array[]];

/** Where a file's bytes lie: of `n` shards, shard `s % n` holds stripe `s`, after its earlier ones. */
export class Stripes {
  constructor(
    private readonly shards: readonly Member[],
    private readonly stripeBytes: number,
  ) {}

  /** How many of a file's first `length` bytes are on a shard. */
  lengthOn(shard: number, length: number): number {
    const rowBytes = this.shards.length * this.stripeBytes;
    const rest = (length % rowBytes) - shard * this.stripeBytes;
    const inLastRow = Math.max(0, Math.min(rest, this.stripeBytes));
    return Math.floor(length / rowBytes) * this.stripeBytes + inLastRow;
  }

  /** Splits a range of a file by shard. The parts are views of `bytes`, in order. */
  split(position: number, bytes: Uint8Array): ShardParts[] {
    const byShard = new Map<number, Uint8Array[]>();
    for (let done = 0; done < bytes.length;) {
      const at = position + done;
      const shard = Math.floor(at / this.stripeBytes) % this.shards.length;
      const part = bytes.subarray(done, done + this.stripeBytes - (at % this.stripeBytes));
      if (!byShard.has(shard)) byShard.set(shard, []);
      byShard.get(shard)!.push(part);
      done += part.length;
    }
    return [...byShard];
  }

  /** A file's length up to the first byte that its shard lacks, or `undefined` if no shard has it. */
  *size(name: string): IoTask<number | undefined> {
    const sizes = yield* inParallel(this.shards, (shard) => shard.size(name));
    if (sizes.every((size) => size === undefined)) return undefined;
    return Math.min(...sizes.map((size, shard) => this.positionOf(shard, size ?? 0)));
  }

  /** Reads up to the first byte that its shard lacks, and gives the count. */
  *read(name: string, position: number, into: Uint8Array): IoTask<number> {
    const split = this.split(position, into);
    const read = (parts: ShardParts): IoTask<number> => this.readShard(name, position, parts);
    const counts = split.length === 1 ? [yield* read(split[0]!)] : yield* inParallel(split, read);
    return Math.min(into.length, ...counts);
  }

  /** Gives the distance from `position` to the first byte that the shard lacks, if any. */
  private *readShard(name: string, position: number, [shard, parts]: ShardParts): IoTask<number> {
    const offset = this.lengthOn(shard, position);
    const buffer = parts.length === 1 ? parts[0]! : new Uint8Array(totalLength(parts));
    const count = yield* this.shards[shard]!.read(name, offset, buffer);
    if (parts.length > 1) scatter(buffer, parts);
    return count < buffer.length ? this.positionOf(shard, offset + count) - position : Infinity;
  }

  /** The position in the file of the byte at an offset in a shard. */
  private positionOf(shard: number, offset: number): number {
    const stripe = Math.floor(offset / this.stripeBytes) * this.shards.length + shard;
    return stripe * this.stripeBytes + (offset % this.stripeBytes);
  }
}

const totalLength = (parts: Uint8Array[]): number =>
  parts.reduce((sum, { length }) => sum + length, 0);

/** Joins the parts into one array. A single part is not copied. */
export function gather(parts: Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0]!;
  const joined = new Uint8Array(totalLength(parts));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

function scatter(joined: Uint8Array, parts: Uint8Array[]): void {
  let at = 0;
  for (const part of parts) part.set(joined.subarray(at, (at += part.length)));
}
