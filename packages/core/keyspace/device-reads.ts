import { type Encoded, sameKey } from '../base/encoded.js';
import { Queue } from '../runtime/queue.js';
import type { ReadRequest, ReadResult } from '../storage/log-reader.js';
import { groupReads } from '../storage/read-groups.js';

/** The most requests that the reader is given at once. RxJS's own queues are slow when long. */
const MAX_SENT = 1024;

/**
 * The device reads of waiting operations, and their results. Flushed bytes never change, so a
 * result holds for as long as the key's chain leaves memory at the same address.
 */
export class DeviceReads {
  private readonly results = new Map<number, ReadResult[]>();
  private readonly sent = new Map<ReadRequest, (result: ReadResult) => void>();
  private readonly unsent = new Queue<[ReadRequest, (result: ReadResult) => void]>();

  /** @param send Passes a request to the reader, whose answer must come to {@link onReadDone}. */
  constructor(
    private readonly send: (request: ReadRequest) => void,
    private readonly canBlock: boolean,
  ) {}

  /** Requests in the order of their addresses. Those that lie close together share a read. */
  requestAll(requests: ReadRequest[], onResult: (result: ReadResult) => void): void {
    for (const { from, until, requests: together } of groupReads(requests, this.canBlock)) {
      const shared = together.length > 1 ? { from, until } : undefined;
      for (const request of together)
        this.request(shared ? { ...request, shared } : request, onResult);
    }
  }

  private request(request: ReadRequest, onResult: (result: ReadResult) => void): void {
    if (this.sent.size >= MAX_SENT) return this.unsent.push([request, onResult]);
    this.sent.set(request, onResult);
    this.send(request);
  }

  onReadDone(result: ReadResult): void {
    const onResult = this.sent.get(result.request)!;
    this.sent.delete(result.request);
    const next = this.unsent.shift();
    if (next) this.request(...next);
    onResult(result);
  }

  /** Keeps a result for the finder, in place of any earlier one for its key. */
  remember(result: ReadResult): void {
    const { key } = result.request;
    const others = this.results.get(key.hash)?.filter(({ request }) => !sameKey(request.key, key));
    this.results.set(key.hash, others ? [...others, result] : [result]);
  }

  resultFor(key: Encoded, from: number): ReadResult | undefined {
    if (this.results.size === 0) return undefined;
    return this.results
      .get(key.hash)
      ?.find(({ request }) => request.from === from && sameKey(request.key, key));
  }

  /** Called when no operation needs the results for a hash any more. */
  forget(hash: number): void {
    this.results.delete(hash);
  }

  /** Called when a barrier is done. No other job was running, so every result was its own. */
  forgetAll(): void {
    this.results.clear();
  }
}
