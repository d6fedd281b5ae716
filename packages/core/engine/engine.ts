import { Values } from '../codecs/values.js';
import type { StoreEvent } from '../events.js';
import { HybridLog } from '../log/hybrid-log.js';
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
import { Ending } from './ending.js';
import { Reports } from './reports.js';

/** An open store's parts, put together, and what its long calls have in common. */
export class Engine {
  readonly files: Files;
  readonly log: HybridLog;
  readonly device: LogReader;
  readonly space: Keyspace;
  readonly crew: Crew;
  readonly dispatcher: Dispatcher;
  readonly reports: Reports;
  readonly ending: Ending;
  readonly sessions: Registry;
  readonly outbox = new Outbox();
  readonly cache: RecordCache | undefined;
  /** How far each open feed has read. `compact()` leaves them the rest, up to `keepRecent`. */
  readonly readers = new Set<{ readonly address: number }>();

  private readonly eventsAtOpen: StoreEvent[] = [];
  private waitingCalls = 0;
  private nextCommit: Promise<void> | undefined;
  private sharedCall: Promise<void> | undefined;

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
    this.reports = new Reports(space, outbox, crew.wiring.on, this.eventsAtOpen);
    this.ending = new Ending(this);
    this.listen();
    crew.start({ ...stored, space, device, state: () => this.state() });
  }

  /** Whether a crash now could lose something. */
  get hasUnsaved(): boolean {
    return this.log.dirty || this.stored.catalog.commit.until < this.log.tail;
  }

  /** Reads the newest records back into memory. The store is ready when this resolves. */
  async start(): Promise<void> {
    const { crew, stored } = this;
    await crew
      .ask((reply) => ({ type: 'warm', reply }))
      .catch((error: unknown) => {
        this.ending.dispose();
        throw error;
      });
    for (const span of stored.damage.spans) this.eventsAtOpen.push({ type: 'discard', ...span });
    if (this.files.failure) this.eventsAtOpen.push({ type: 'error', error: this.files.failure });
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
      // Behind a call that is about to resume, one microtask is enough to keep their order.
      if (earlier ?? (this.waitingCalls > 0 || this.space.held.length > 0)) {
        this.waitingCalls++;
        await earlier;
        this.waitingCalls--;
        if (this.ending.isDisposed) this.dispatcher.checkOpen();
      }
      try {
        return await work();
      } catch (error) {
        if (error === this.files.failure) this.dispatcher.failureReported = true;
        throw error;
      }
    };
    return this.ending.track(call());
  }

  /** For long reads: gives the event loop a turn if it is due one. */
  async breathe(): Promise<void> {
    const { pacer } = this.dispatcher;
    this.crew.keepUp(pacer.check(), false);
    await pacer.turn;
    if (this.ending.isDisposed) this.dispatcher.checkOpen();
  }

  /** Makes every write that has been called durable, waiting first for those not yet applied. */
  commitCalled(): Promise<void> {
    const { lanes, closedBecause } = this.dispatcher;
    if (lanes.size > 0 || closedBecause !== undefined) return this.run(() => this.commit());
    // Many writers may each commit every write, so they share the bookkeeping as well as the sync.
    if (!this.nextCommit || !this.sharedCall) this.sharedCall = this.run(() => this.commit());
    return this.sharedCall;
  }

  /** Makes the writes so far durable. Callers in one tick share a request, and so a sync. */
  commit(): Promise<void> {
    return (this.nextCommit ??= Promise.resolve().then(async () => {
      this.nextCommit = this.sharedCall = undefined;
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
  }
}
