import { permanent } from '../errors.js';
import type { Stream } from './stream.js';

/** The size of a full block. A read fetches whole blocks. */
export const BLOCK_BYTES = 64 * 1024;
const MAX_IN_FLIGHT = 64;
const MAX_CACHED = 8;

/** An immutable message. `bytes` is set until it is stored, and `seq` afterwards. */
export interface Block {
  seq: number;
  bytes: Uint8Array | undefined;
}

/** Writes and reads blocks, many at a time. They may be stored in any order. */
export class BlockStore {
  private readonly inFlight = new Set<Promise<void>>();
  private readonly cache = new Map<number, Promise<Buffer>>();
  private failure: Error | undefined;
  private readonly wakers: (() => void)[] = [];

  constructor(private readonly stream: Stream) {}

  /** Starts storing a block. The caller must not modify `bytes` afterwards. */
  put(subject: string, bytes: Uint8Array): Block {
    const block: Block = { seq: 0, bytes };
    const publish = this.stream
      .publish(subject, bytes)
      .then(
        (seq) => void Object.assign(block, { seq, bytes: undefined }),
        (error: Error) => void (this.failure ??= permanent(error)),
      )
      .finally(() => {
        this.inFlight.delete(publish);
        for (const wake of this.wakers.splice(0)) wake();
      });
    this.inFlight.add(publish);
    return block;
  }

  /** Waits until another block may be put. Rejects if one has failed. */
  async waitForCapacity(): Promise<void> {
    while (this.inFlight.size >= MAX_IN_FLIGHT && !this.failure) {
      await new Promise<void>((wake) => this.wakers.push(wake));
    }
    if (this.failure) throw this.failure;
  }

  /** Waits until the blocks put so far are stored. */
  async flush(): Promise<void> {
    await Promise.all(this.inFlight);
    if (this.failure) throw this.failure;
  }

  /** Fetches a block. The last few are cached, since small sequential reads hit the same one. */
  get(subject: string, { seq, bytes }: Block, isWanted: () => boolean): Promise<Uint8Array> {
    if (bytes) return Promise.resolve(bytes);
    let fetch = this.cache.get(seq);
    if (!fetch) {
      fetch = this.stream.fetch(subject, seq, isWanted);
      fetch.catch(() => this.cache.delete(seq));
      this.cache.set(seq, fetch);
      if (this.cache.size > MAX_CACHED) this.cache.delete(this.cache.keys().next().value!);
    }
    return fetch;
  }
}
