import type { Socket } from 'node:net';
import type { Bytes, Settings } from '../../server/index.js';
import type { Member } from '../placement.js';
import type { Partition } from '../routing/partition.js';
import { dial } from './dial.js';
import {
  frameOf,
  frameParser,
  FrameWriter,
  NOTIFICATION,
  PING,
  type Response,
  type Verb,
} from './frames.js';
import { RemotePartition } from './remote-partition.js';

/** The timeout is counted in timer ticks, so that a pause of this process does not expire it. */
const TICKS = 5;

/** What a link needs from its node. */
export interface LinkDeps {
  readonly settings: Settings;
  readonly timeoutMs: number;
  onNotification(channel: Bytes, message: Bytes): void;
}

/** One connection to another node, for this one's requests. Once it fails it stays failed. */
export class Link {
  state: 'opening' | 'open' | 'closed' = 'opening';
  /** Whether it was closed because the other node stopped responding. */
  hasTimedOut = false;
  private readonly socket: Socket;
  private readonly writer: FrameWriter;
  private readonly waiting = new Map<number, (response: Response) => void>();
  private readonly partitions = new Map<number, Partition>();
  private readonly ticker: NodeJS.Timeout;
  private unsent: Bytes[] = [];
  private lastId = 0;
  private silentTicks = 0;

  constructor(
    readonly member: Member,
    private readonly deps: LinkDeps,
    onError: (error: Error) => void,
  ) {
    this.socket = dial(member, deps.settings, () => this.open());
    this.writer = new FrameWriter(this.socket);
    this.socket.on('error', (error) => (this.close(), onError(error)));
    this.socket.on('end', () => this.close()).on('close', () => this.close());
    this.ticker = setInterval(() => this.tick(), deps.timeoutMs / TICKS).unref();
  }

  /** A partition of the other node. */
  partition(partition: number): Partition {
    let remote = this.partitions.get(partition);
    if (!remote) {
      remote = new RemotePartition(this.request.bind(this), partition, this.deps.settings);
      this.partitions.set(partition, remote);
    }
    return remote;
  }

  /** Sends a request at most once. `read` is called exactly once, and always asynchronously. */
  request<R>(verb: Verb, words: readonly Bytes[], read: (response: Response) => R): Promise<R> {
    if (this.state === 'closed') return Promise.resolve('unsent' as const).then(read);
    const id = ++this.lastId;
    const frame = frameOf([String(id), verb, ...words]);
    if (this.state === 'open') this.writer.write(frame);
    else this.unsent.push(frame);
    return new Promise((resolve) => this.waiting.set(id, (response) => resolve(read(response))));
  }

  close(): void {
    const outcome = this.state === 'open' ? 'lost' : 'unsent';
    this.state = 'closed';
    clearInterval(this.ticker);
    this.socket.destroy();
    this.unsent = [];
    for (const respond of this.waiting.values()) respond(outcome);
    this.waiting.clear();
  }

  private open(): void {
    this.state = 'open';
    this.silentTicks = 0;
    for (const frame of this.unsent.splice(0)) this.writer.write(frame);
    const parser = frameParser(Infinity);
    this.socket.on('data', (chunk: Buffer) => {
      this.silentTicks = 0;
      try {
        parser.feed(chunk);
        for (let frame = parser.next(); frame; frame = parser.next()) this.receive(frame);
      } catch (error) {
        this.socket.destroy(error as Error);
      }
    });
  }

  private receive(frame: Bytes[]): void {
    const head = frame.shift();
    if (head === NOTIFICATION) return this.deps.onNotification(frame[0]!, frame[1]!);
    const id = Number(head);
    this.waiting.get(id)?.(frame);
    this.waiting.delete(id);
  }

  /** A slow command, such as KEYS, does not time out while its node still answers pings. */
  private tick(): void {
    if (this.state === 'open' && this.waiting.size === 0) return;
    if (++this.silentTicks > TICKS) {
      this.hasTimedOut = true;
      this.close();
    } else if (this.state === 'open') this.writer.write(frameOf([PING]));
  }
}
