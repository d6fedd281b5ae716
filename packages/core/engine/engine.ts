import { replayBytes } from '../actors/indexer.js';
import { Values } from '../codecs/values.js';
import { TidelogError } from '../errors.js';
import { HybridLog, type Span } from '../log/hybrid-log.js';
import { RecordCache } from '../log/read-cache.js';
import { ChangeStream } from '../operations/change-stream.js';
import { Fetches } from '../operations/fetches.js';
import { Finder } from '../operations/finder.js';
import { Keyspace } from '../operations/keyspace.js';
import { pageSizeFor, type Settings } from '../options.js';
import type { Platform } from '../platform.js';
import type { Recovered } from '../recovery/recover.js';
import { Outbox } from '../runtime/outbox.js';
import { Registry } from '../sessions/registry.js';
import type { State } from '../storage/commit-mark.js';
import type { Files } from '../storage/files.js';
import { LogReader } from '../storage/log-reader.js';
import { Crew } from './crew.js';
import { Dispatcher } from './dispatcher.js';
import { Reports } from './reports.js';

const DISPOSED = 'The log was disposed from memory. Close the store, and open it again to use it.';
const CLOSED = 'The store is closed. Open it again to use it.';

/** An open store's parts, put together, and its life from there to `close`. */
export class Engine {
  readonly files: Files;
  readonly log: HybridLog;
  readonly device: LogReader;
  readonly space: Keyspace;
  readonly crew: Crew;
  readonly dispatcher: Dispatcher;
  readonly reports: Reports;
  readonly sessions: Registry;
  readonly outbox = new Outbox();
  readonly cache: RecordCache | undefined;
  /** How far each open feed has read. `compact()` leaves them the rest, up to `keepRecent`. */
  readonly readers = new Set<{ readonly address: number }>();

  /** Long calls that `close` must wait for. */
  private readonly calls = new Set<Promise<unknown>>();
  private readonly discardedAtOpen: Span[] = [];
  private isDisposed = false;
  private nextCommit: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  private unguard: (() => void) | undefined;

  constructor(
    readonly stored: Recovered,
    readonly settings: Settings,
    readonly platform: Platform,
  ) {
    const { catalog, index, keys, records, damage } = stored;
    const { until, state } = catalog.commit;
    const files = (this.files = catalog.segments.files);
    const crew = (this.crew = new Crew(settings, {
      stir: () => (this.dispatcher.stirred = true),
      release: () => this.dispatcher.release(),
    }));
    const pageSize = pageSizeFor(catalog.manifest.pageSize, settings);
    const log = (this.log = new HybridLog(
      { from: state.begin, until },
      { ...settings, pageSize },
      {
        turned: () => crew.leave({ type: 'turned' }),
        dirtied: () => crew.leave({ type: 'dirtied' }),
      },
    ));
    const device = (this.device = new LogReader(log, records, damage));
    const { outbox } = this;
    this.sessions = new Registry(state.sessions, () => log.touch());
    const fetches = new Fetches();
    this.cache = settings.readCacheSize ? new RecordCache(settings.readCacheSize) : undefined;
    const values = new Values(settings.codec, settings.schema);
    const space = (this.space = new Keyspace({
      log,
      index,
      keys,
      values,
      finder: new Finder(log, index, device, fetches, this.cache),
      changes: new ChangeStream(outbox, keys, values),
      clock: settings.scheduler,
      isCache: settings.maxLogSize !== undefined,
      canWrite: () => log.hasRoom && !files.failure,
    }));
    space.trims = state.trims;
    this.dispatcher = new Dispatcher(space, files, crew, outbox, fetches);
    this.reports = new Reports(space, outbox, crew.wiring.on, this.discardedAtOpen);
    this.listen();
    crew.start({ ...stored, space, device, state: () => this.state() });
  }

  /** Reads the newest records back into memory. The store is ready when this resolves. */
  async start(): Promise<void> {
    const { crew, stored } = this;
    await crew
      .ask((reply) => ({ type: 'warm', reply }))
      .catch((error: unknown) => {
        crew.stop(new TidelogError('CLOSED', CLOSED));
        throw error;
      });
    for (const span of stored.damage.spans) this.discardedAtOpen.push(span);
    stored.damage.onDiscard = (span) => {
      crew.leave({ type: 'noted', event: { type: 'discard', ...span } });
      queueMicrotask(() => crew.mailbox.drain());
    };
    crew.send({ type: 'tidied' });
  }

  /** Runs a long call after the writes called before it. `close` waits for it. */
  run<T>(work: () => Promise<T>): Promise<T> {
    const call = async (): Promise<T> => {
      this.dispatcher.checkOpen();
      const earlier = this.dispatcher.lanes.writes.caughtUp();
      if (earlier ?? this.space.held.length > 0) await earlier;
      try {
        return await work();
      } catch (error) {
        if (error === this.files.failure) this.dispatcher.failureReported = true;
        throw error;
      }
    };
    return this.track(call());
  }

  /** Has `close` wait for a promise. */
  track<T>(call: Promise<T>): Promise<T> {
    const forget = (): unknown => this.calls.delete(settled);
    const settled: Promise<unknown> = call.then(forget, forget);
    this.calls.add(settled);
    return call;
  }

  /** For long reads: gives the event loop a turn if it is due one. */
  async breathe(): Promise<void> {
    const { pacer } = this.dispatcher;
    this.crew.keepUp(pacer.check(), false);
    await pacer.turn;
    if (this.isDisposed) this.dispatcher.checkOpen();
  }

  /** Makes the writes so far durable. Callers in one tick share a request, and so a sync. */
  commit(): Promise<void> {
    return (this.nextCommit ??= Promise.resolve().then(async () => {
      this.nextCommit = undefined;
      await this.crew.ask((reply) => ({ type: 'commit', mark: true, reply }));
      await this.confirmSyncs();
    }));
  }

  /** A sync that was overtaken by a blocking one may yet fail, and then nothing is certain. */
  async confirmSyncs(): Promise<void> {
    await this.files.overtaken;
    if (this.files.failure) throw this.files.failure;
  }

  /** Drops the records below an address, and frees their memory. */
  dropBelow(address: number, type: 'clear' | 'trim'): void {
    this.space.raiseBegin(address);
    this.space.noteLoss(type);
    this.crew.leave({ type: 'freeze', until: address });
    this.crew.leave({ type: 'evict', until: address });
  }

  /** Frees the memory without committing. Only `close` works afterwards. */
  dispose(): void {
    const { dispatcher, log } = this;
    if (this.closing) return;
    this.isDisposed = true;
    dispatcher.closedBecause = DISPOSED;
    this.release(new TidelogError('CLOSED', DISPOSED));
    log.head = log.flushed = log.readOnly = log.tail;
  }

  close(): Promise<void> {
    this.dispatcher.closedBecause = CLOSED;
    return (this.closing ??= this.finish().finally(() => this.shutDown()));
  }

  private async finish(): Promise<void> {
    const { crew, log, files, stored } = this;
    await this.dispatcher.lanes.all.caughtUp();
    while (this.calls.size > 0) await Promise.all(this.calls);
    if (this.isDisposed) return;
    crew.send({ type: 'closing' });
    try {
      await this.commit();
      if (replayBytes(log, stored.catalog) > 0 && !files.device.discards) {
        await crew.ask<number>((reply) => ({ type: 'saveIndex', reply }));
      }
      // Records the end of the log, so that damage anywhere in it is known for what it is.
      const isListed = stored.catalog.manifest.commit.until === stored.catalog.commit.until;
      const amend = isListed ? undefined : <T>(manifest: T): T => manifest;
      await crew.ask((reply) => ({ type: 'commit', mark: false, amend, reply }));
    } catch (error) {
      if (this.hasUnsaved() || files.isInDoubt) throw error;
    }
  }

  private release(reason: TidelogError): void {
    this.crew.stop(reason);
    this.dispatcher.lanes.abandon(reason);
    this.unguard?.();
    this.log.pages.dispose();
    this.space.index.clear();
    this.cache?.dispose();
  }

  private async shutDown(): Promise<void> {
    this.release(new TidelogError('CLOSED', CLOSED));
    await this.files.unlock().finally(() => {
      this.space.changes.all.complete();
      this.reports.complete();
      this.dispatcher.release();
    });
  }

  private hasUnsaved(): boolean {
    return this.log.dirty || this.stored.catalog.commit.until < this.log.tail;
  }

  private state(): State {
    return { begin: this.log.begin, trims: this.space.trims, sessions: this.sessions.capture() };
  }

  private listen(): void {
    const { on } = this.crew.wiring;
    on('fetched').subscribe((answer) => this.dispatcher.lanes.fetched(answer));
    if (this.files.device.discards) {
      on('evicted').subscribe(
        ({ until }) => until > this.log.begin && this.dropBelow(until, 'trim'),
      );
    }
    if (this.settings.path === undefined && !this.settings.device) return;
    on('dirtied').subscribe(() => {
      this.unguard ??= this.platform.guard({
        save: () =>
          this.dispatcher.failureReported ? Promise.resolve() : this.run(() => this.commit()),
        saveNow: () => this.crew.commitNow(),
      });
    });
    on('committed').subscribe(() => {
      if (this.hasUnsaved()) return;
      this.unguard?.();
      this.unguard = undefined;
    });
  }
}
