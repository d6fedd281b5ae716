/** Where a file's bytes lie: stripe `s` is on shard `s % count`, after that shard's earlier ones. */
export class Stripes {
  constructor(
    readonly count: number,
    readonly sizeBytes: number,
  ) {}

  /** How many of a file's first `length` bytes are on a shard. */
  share(shard: number, length: number): number {
    const round = this.count * this.sizeBytes;
    const rest = (length % round) - shard * this.sizeBytes;
    const inLastRound = Math.max(0, Math.min(rest, this.sizeBytes));
    return Math.floor(length / round) * this.sizeBytes + inLastRound;
  }

  /** The place in the file of the byte at an offset in a shard. */
  positionOf(shard: number, offset: number): number {
    const stripe = Math.floor(offset / this.sizeBytes) * this.count + shard;
    return stripe * this.sizeBytes + (offset % this.sizeBytes);
  }

  /** The shards that hold some of a range, each with its views of the range's bytes, in order. */
  deal(position: number, bytes: Uint8Array): [shard: number, parts: Uint8Array[]][] {
    const hands = new Map<number, Uint8Array[]>();
    for (let done = 0; done < bytes.length;) {
      const at = position + done;
      const shard = Math.floor(at / this.sizeBytes) % this.count;
      const part = bytes.subarray(done, done + this.sizeBytes - (at % this.sizeBytes));
      if (!hands.has(shard)) hands.set(shard, []);
      hands.get(shard)!.push(part);
      done += part.length;
    }
    return [...hands];
  }
}
