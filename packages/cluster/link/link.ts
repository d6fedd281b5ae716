import type { Socket } from 'node:net';
import type { Bytes, Settings } from '../../server/index.js';
import type { Member } from '../placement.js';
import type { Owner } from '../routing/owner.js';
import { dial } from './dial.js';
import { frameOf, frameParser, FrameWriter, NOTICE, PULSE, type Verb } from './frames.js';
import { RemoteOwner } from './remote-owner.js';

/** Silence is counted in ticks, so that a pause of this process is not blamed on the other. */
const TICKS = 5;

/** A response, or why there is none: the request never left, or it may have arrived. */
export type Response = readonly Bytes[] | 'unsent' | 'lost';

/** What a link is made with. */
export interface LinkContext {
  readonly settings: Settings;
  readonly timeoutMs: number;
  onNotice(channel: Bytes, message: Bytes): void;
}

/** One connection to another node, for this one's requests. Once it fails it stays failed. */
export class Link {
  state: 'opening' | 'open' | 'closed' = 'opening';
  /** Whether it was closed for the other node's silence. */
  hasTimedOut = false;
  private readonly socket: Socket;
  private readonly writer: FrameWriter;
  private readonly waiting = new Map<number, (response: Response) => void>();
  private readonly owners = new Map<number, Owner>();
  private readonly ticker: NodeJS.Timeout;
  private unsent: Bytes[] = [];
  private lastId = 0;
  private silentTicks = 0;

  constructor(
    readonly member: Member,
    private readonly context: LinkContext,
    onError: (error: Error) => void,
  ) {
    this.socket = dial(member, context.settings, () => this.open());
    this.writer = new FrameWriter(this.socket);
    this.socket.on('error', (error) => (this.close(), onError(error)));
    this.socket.on('end', () => this.close()).on('close', () => this.close());
    this.ticker = setInterval(() => this.tick(), context.timeoutMs / TICKS).unref();
  }

  ownerOf(partition: number): Owner {
    let owner = this.owners.get(partition);
    if (!owner) {
      owner = new RemoteOwner(this, partition, this.context.settings);
      this.owners.set(partition, owner);
    }
    return owner;
  }

  /** Sends a request at most once. `read` is called once, and not before this returns. */
  ask<R>(verb: Verb, words: readonly Bytes[], read: (response: Response) => R): Promise<R> {
    if (this.state === 'closed') return Promise.resolve('unsent' as const).then(read);
    const id = ++this.lastId;
    const frame = frameOf([String(id), verb, ...words]);
    if (this.state === 'open') this.writer.write(frame);
    else this.unsent.push(frame);
    return new Promise((resolve) => this.waiting.set(id, (response) => resolve(read(response))));
  }

  close(): void {
    const fate = this.state === 'open' ? 'lost' : 'unsent';
    this.state = 'closed';
    clearInterval(this.ticker);
    this.socket.destroy();
    this.unsent = [];
    for (const settle of this.waiting.values()) settle(fate);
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
    if (head === NOTICE) return this.context.onNotice(frame[0]!, frame[1]!);
    const id = Number(head);
    this.waiting.get(id)?.(frame);
    this.waiting.delete(id);
  }

  /** A slow command, such as KEYS, may take as long as it likes while its node answers pulses. */
  private tick(): void {
    if (this.state === 'open' && this.waiting.size === 0) return;
    if (++this.silentTicks > TICKS) {
      this.hasTimedOut = true;
      this.close();
    } else if (this.state === 'open') this.writer.write(frameOf([PULSE]));
  }
}
