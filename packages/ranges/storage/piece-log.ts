import { from, ignoreElements } from 'rxjs';
import type { TidelogError } from '../../core/index.js';
import {
  allocator,
  coalesceAll,
  EMPTY_ENCODED,
  type Encoded,
  encodedFrom,
  evictor,
  flusher,
  HybridLog,
  type Page,
  Queue,
  reader,
  type ReadRequest,
  record,
  RecordReader,
  type Reply,
  runAsync,
  type Segments,
} from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import type { Events } from '../base/events.js';
import type { Settings } from '../base/options.js';
import { keyFor, PIECE, useOf } from './piece-record.js';
import { type ActorSystem, type RangeActor, replyToAll } from './actor-system.js';
import type { Header } from './delete-file.js';

/** The piece log as recovery found it. */
export interface PieceLogState {
  readonly header: Header;
  readonly segments: Segments;
  readonly tail: number;
  /** A write that failed while the cache opened. */
  readonly failure?: TidelogError;
}

/** Syncs the segments. Requests that arrive during a sync share the next one. */
function syncer(segments: Segments): RangeActor {
  return (on) =>
    on('sync').pipe(
      coalesceAll((requests) => from(replyToAll(requests, runAsync(segments.sync())))),
      ignoreElements(),
    );
}

/** The log of pieces and of records of their use: core's hybrid log and its actors, with no mutable part. */
export class PieceLog {
  readonly log: HybridLog;
  readonly segments: Segments;
  readonly epoch: number;
  /** The first write that failed. The cache makes no more until it is reopened. */
  failure: TidelogError | undefined;
  /** The lowest segment that has not been removed. */
  private firstSegment: number;
  private readonly awaitingFlush = new Queue<Reply & { until: number }>();
  private readonly awaitingRead = new Map<ReadRequest, Reply<Page>>();

  constructor(
    private readonly system: ActorSystem,
    { header, segments, tail, failure }: PieceLogState,
    settings: Settings,
    events: Events,
  ) {
    this.segments = segments;
    this.epoch = header.epoch;
    this.failure = failure;
    this.firstSegment = segments.numberOf(header.begin);
    const { files } = segments;
    const { bus, tasks } = system;
    const span = { from: header.begin, until: tail };
    const log = (this.log = new HybridLog(span, settings, {
      pageOpened: () => bus.enqueue({ type: 'pageOpened' }),
      dirtied: () => undefined,
    }));
    const records = new RecordReader(segments);
    const findInChain = (_: unknown, from: number, size: number) =>
      records.window(from, from + size, size);
    system.startLogActors(
      allocator(log, { ...settings, mutableFraction: 0 }),
      flusher(log, segments, tasks),
      evictor(log),
      reader({ findInChain }),
    );
    system.start(syncer(segments));

    const { awaitingFlush, awaitingRead } = this;
    files.onFailure = (error) => {
      if (this.failure) return;
      this.failure = error;
      bus.send({ type: 'failed', error });
    };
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

  /** What the segments take once all is flushed, including their part below the begin address. */
  get fileBytes(): number {
    return this.log.tail - this.firstSegment * this.segments.size;
  }

  /** Adds a piece and gives its address. If the device can block, it is written at once. */
  appendPiece(encodedName: Uint8Array, offset: number, time: number, bytes: Uint8Array): number {
    return this.append(keyFor(this.epoch, encodedName, offset, time), encodedFrom(bytes, PIECE));
  }

  appendUse(encodedName: Uint8Array, { start, end }: ByteRange, time: number): void {
    this.append(keyFor(this.epoch, encodedName, start, time), useOf(end - start));
  }

  /** Waits until all that has been appended would survive a killed process. `undefined` if it already would. */
  persist(): Promise<void> | undefined {
    return this.segments.files.device.buffers ? this.sync() : this.flush();
  }

  /** Makes all that has been appended durable. */
  async sync(): Promise<void> {
    await this.flush();
    await this.system.ask((reply) => ({ type: 'sync', reply }));
  }

  /** The records in a flushed part of the log, as far as they are intact. */
  read(from: number, size: number): Promise<Page> {
    return new Promise((resolve, reject) => {
      const request = { key: EMPTY_ENCODED, from, likelySize: size };
      this.awaitingRead.set(request, { resolve, reject });
      this.system.bus.send({ type: 'read', request });
    });
  }

  /** Removes the segments that lie wholly below the begin address. */
  async removeCollectedSegments(): Promise<void> {
    const { segments, log } = this;
    for (const segment of segments.below(log.begin)) await runAsync(segments.remove(segment));
    this.firstSegment = segments.numberOf(log.begin);
  }

  /** Stops the actors and frees the pages. */
  stop(): void {
    this.system.bus.stop();
    this.log.pages.dispose();
  }

  private append(key: Encoded, value: Encoded): number {
    const address = this.log.append(record.NO_ADDRESS, key, value, record.NO_EXPIRY, 0);
    this.system.bus.send({ type: 'freeze', until: this.log.tail });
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
