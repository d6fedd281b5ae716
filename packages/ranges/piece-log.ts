import {
  allocator,
  EMPTY,
  type Encoded,
  encodedFrom,
  evictor,
  type Fetch,
  flusher,
  HybridLog,
  Mailbox,
  messageOf,
  type Page,
  Queue,
  reader,
  record,
  RecordReader,
  type Reply,
  runLater,
  type Segments,
  Tasks,
  TidelogError,
  Wiring,
} from '../core/index.js';
import type { ByteRange } from './api.js';
import type { Events } from './events.js';
import type { Settings } from './options.js';
import { keyFor, PIECE, useOf } from './piece-record.js';
import { Rounds } from './rounds.js';

/** The log of pieces and uses: core's hybrid log and its actors, with no mutable part. */
export class PieceLog {
  readonly log: HybridLog;
  private readonly wiring: Wiring;
  private readonly syncs = new Rounds(() => runLater(this.segments.sync()));
  private readonly awaitingFlush = new Queue<Reply & { until: number }>();
  private readonly awaitingRead = new Map<Fetch, Reply<Page>>();

  constructor(
    readonly segments: Segments,
    span: { from: number; until: number },
    readonly epoch: number,
    settings: Settings,
    events: Events,
  ) {
    const { files } = segments;
    const mailbox = new Mailbox();
    const tasks = new Tasks(mailbox);
    const wiring = (this.wiring = new Wiring(mailbox));
    const log = (this.log = new HybridLog(span, settings, {
      turned: () => wiring.leave({ type: 'turned' }),
      dirtied: () => undefined,
    }));
    const records = new RecordReader(segments);
    const follow = (_: unknown, from: number, size: number) =>
      records.window(from, from + size, size);
    const stopWriting = (cause: unknown): void => {
      const message = `The cache stopped writing: ${messageOf(cause)}. Reopen it to go on.`;
      files.fail(new TidelogError('IO', message, { cause }));
    };
    for (const actor of [
      allocator(log, { ...settings, mutableFraction: 0 }),
      flusher(log, segments, tasks),
      evictor(log),
      reader({ follow }),
    ]) {
      wiring.start(actor, stopWriting);
    }

    const { awaitingFlush, awaitingRead } = this;
    files.onFailure = (error) => wiring.send({ type: 'failed', error });
    wiring.on('failed').subscribe(({ error }) => {
      while (awaitingFlush.length > 0) awaitingFlush.shift()!.reject(error);
      events.publish({ type: 'error', error });
    });
    wiring.on('flushed').subscribe(({ until }) => {
      while ((awaitingFlush.peek()?.until ?? Infinity) <= until) awaitingFlush.shift()!.resolve();
    });
    wiring.on('fetched').subscribe(({ fetch, record: page, error }) => {
      const reply = awaitingRead.get(fetch)!;
      awaitingRead.delete(fetch);
      if (page) reply.resolve(page);
      else reply.reject(error);
    });
  }

  /** The write that failed, if one has. No more are made after it. */
  get failure(): TidelogError | undefined {
    return this.segments.files.failure;
  }

  /** Adds a piece and gives its address. If the device can block, it is written at once. */
  appendPiece(encodedName: Uint8Array, offset: number, time: number, bytes: Uint8Array): number {
    return this.append(keyFor(this.epoch, encodedName, offset, time), encodedFrom(bytes, PIECE));
  }

  appendUse(encodedName: Uint8Array, { start, end }: ByteRange, time: number): void {
    this.append(keyFor(this.epoch, encodedName, start, time), useOf(end - start));
  }

  /** Waits until all that has been appended would outlive the process. `undefined` if it would now. */
  handOver(): Promise<void> | undefined {
    return this.segments.files.device.buffers ? this.sync() : this.flush();
  }

  /** Makes all that has been appended durable. */
  async sync(): Promise<void> {
    await this.flush();
    await this.syncs.join();
  }

  /** The records in a flushed part of the log, as far as they are intact. */
  read(from: number, size: number): Promise<Page> {
    return new Promise((resolve, reject) => {
      const fetch = { key: EMPTY, from, likelySize: size };
      this.awaitingRead.set(fetch, { resolve, reject });
      this.wiring.send({ type: 'fetch', fetch });
    });
  }

  /** Stops the actors and frees the pages. */
  stop(): void {
    this.wiring.stop();
    this.log.pages.dispose();
  }

  private append(key: Encoded, value: Encoded): number {
    const address = this.log.append(record.NO_ADDRESS, key, value, record.NEVER, 0);
    this.wiring.send({ type: 'freeze', until: this.log.tail });
    return address;
  }

  private flush(): Promise<void> | undefined {
    const { flushed, tail } = this.log;
    if (flushed >= tail) return undefined;
    if (this.failure) return Promise.reject(this.failure);
    return new Promise((resolve, reject) =>
      this.awaitingFlush.push({ until: tail, resolve, reject }),
    );
  }
}
