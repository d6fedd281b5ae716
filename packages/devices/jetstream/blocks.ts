import type { Stream } from './stream.js';

/** The most bytes of a file in one message, and so the least that a read fetches. */
export const BLOCK_BYTES = 64 * 1024;
const MOST_IN_FLIGHT = 64;
const MOST_CACHED = 8;

/** A message that never changes. Until it is stored it has its bytes, and from then its sequence. */
export interface Block {
  seq: number;
  bytes: Uint8Array | undefined;
}

/** Writes and reads blocks, many at a time. They may be stored in any order. */
export class Blocks {
  private readonly inFlight = new Set<Promise<void>>();
  private readonly cache = new Map<number, Promise<Buffer>>();
  private failure: Error | undefined;
  private readonly wakers: (() => void)[] = [];

  constructor(private readonly stream: Stream) {}

  /** Starts to store bytes that nothing will change. */
  put(subject: string, bytes: Uint8Array): Block {
    const block: Block = { seq: 0, bytes };
    const publish = this.stream
      .publish(subject, bytes)
      .then(
        (seq) => void Object.assign(block, { seq, bytes: undefined }),
        (error: Error) => void (this.failure ??= error),
      )
      .finally(() => {
        this.inFlight.delete(publish);
        for (const wake of this.wakers.splice(0)) wake();
      });
    this.inFlight.add(publish);
    return block;
  }

  /** Waits until another block may be put. Rejects if one has failed. */
  async room(): Promise<void> {
    while (this.inFlight.size >= MOST_IN_FLIGHT && !this.failure) {
      await new Promise<void>((wake) => this.wakers.push(wake));
    }
    if (this.failure) throw this.failure;
  }

  /** Waits until the blocks put so far are stored. */
  async stored(): Promise<void> {
    await Promise.all(this.inFlight);
    if (this.failure) throw this.failure;
  }

  /** Keeps the last few, as a reader in small steps asks for the same block again and again. */
  get(subject: string, { seq, bytes }: Block, isWanted: () => boolean): Promise<Uint8Array> {
    if (bytes) return Promise.resolve(bytes);
    let fetch = this.cache.get(seq);
    if (!fetch) {
      fetch = this.stream.fetch(subject, seq, isWanted);
      fetch.catch(() => this.cache.delete(seq));
      this.cache.set(seq, fetch);
      if (this.cache.size > MOST_CACHED) this.cache.delete(this.cache.keys().next().value!);
    }
    return fetch;
  }
}
