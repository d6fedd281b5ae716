import { TidelogError } from '../core/index.js';
import {
  allocator,
  EMPTY_ENCODED,
  type Encoded,
  encodedFrom,
  evictor,
  flusher,
  HybridLog,
  Mailbox,
  type Message,
  MessageBus,
  messageOf,
  type Page,
  Queue,
  reader,
  type ReadRequest,
  record,
  RecordReader,
  type Reply,
  runAsync,
  type Segments,
  TaskRunner,
} from '../core/internal.js';
import type { ByteRange } from './api.js';
import type { Events } from './events.js';
import type { Settings } from './options.js';
import { keyFor, PIECE, useOf } from './piece-record.js';
import { Rounds } from './rounds.js';

/** The log of pieces and uses: core's hybrid log and its actors, with no mutable part. */
export class PieceLog {
  readonly log: HybridLog;
  /** Moves the begin address. Only the collector calls it. */
  readonly setBegin: (address: number) => void;
  private readonly bus: MessageBus<Message>;
  private readonly syncs = new Rounds(() => runAsync(this.segments.sync()));
  private readonly awaitingFlush = new Queue<Reply & { until: number }>();
  private readonly awaitingRead = new Map<ReadRequest, Reply<Page>>();

  constructor(
    readonly segments: Segments,
    span: { from: number; until: number },
    readonly epoch: number,
    settings: Settings,
    events: Events,
  ) {
    const { files } = segments;
    const mailbox = new Mailbox();
    const tasks = new TaskRunner(mailbox);
    const bus = (this.bus = new MessageBus<Message>(mailbox));
    const log = (this.log = new HybridLog(span, settings, {
      pageOpened: () => bus.enqueue({ type: 'pageOpened' }),
      dirtied: () => undefined,
    }));
    this.setBegin = log.claim('begin');
    const records = new RecordReader(segments);
    const findInChain = (_: unknown, from: number, size: number) =>
      records.window(from, from + size, size);
    const stopWriting = (cause: unknown): void => {
      const message = `The cache stopped writing: ${messageOf(cause)}. Reopen it to go on.`;
      files.fail(new TidelogError('IO', message, { cause }));
    };
    for (const actor of [
      allocator(log, { ...settings, mutableFraction: 0 }),
      flusher(log, segments, tasks),
      evictor(log),
      reader({ findInChain }),
    ]) {
      bus.start(actor, stopWriting);
    }

    const { awaitingFlush, awaitingRead } = this;
    files.onFailure = (error) => bus.send({ type: 'failed', error });
    bus.on('failed').subscribe(({ error }) => {
      while (awaitingFlush.length > 0) awaitingFlush.shift()!.reject(error);
      events.publish({ type: 'error', error });
    });
    bus.on('flushed').subscribe(({ until }) => {
      while ((awaitingFlush.peek()?.until ?? Infinity) <= until) awaitingFlush.shift()!.resolve();
    });
    bus.on('readDone').subscribe(({ request, record: page, error }) => {
      const reply = awaitingRead.get(request)!;
      awaitingRead.delete(request);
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
      const request = { key: EMPTY_ENCODED, from, likelySize: size };
      this.awaitingRead.set(request, { resolve, reject });
      this.bus.send({ type: 'read', request });
    });
  }

  /** Stops the actors and frees the pages. */
  stop(): void {
    this.bus.stop();
    this.log.pages.dispose();
  }

  private append(key: Encoded, value: Encoded): number {
    const address = this.log.append(record.NO_ADDRESS, key, value, record.NO_EXPIRY, 0);
    this.bus.send({ type: 'freeze', until: this.log.tail });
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
