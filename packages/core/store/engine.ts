import { ActorSystem } from '../actors/actor-system.js';
import { allocator } from '../actors/allocator.js';
import { Backpressure } from '../actors/backpressure.js';
import { checkpointer } from '../actors/checkpointer.js';
import { WriteLoad } from '../actors/commit-schedule.js';
import { committer } from '../actors/committer.js';
import { compactionPolicies, compactor } from '../actors/compaction/compactor.js';
import { evictor } from '../actors/evictor.js';
import { expirer } from '../actors/expirer.js';
import { flusher } from '../actors/flusher.js';
import { indexCheckpointer } from '../actors/index-checkpointer.js';
import { MarkWriter } from '../actors/mark-writer.js';
import { reader } from '../actors/reader.js';
import { runWriter } from '../actors/run-writer.js';
import { sorter } from '../actors/sorter.js';
import { warmer } from '../actors/warmer.js';
import { pageSizeFor, type Settings } from '../api/options.js';
import { MiB } from '../base/limits.js';
import { Values } from '../format/values.js';
import { ChangeStream } from '../keyspace/change-stream.js';
import { DeviceReads } from '../keyspace/device-reads.js';
import { Finder } from '../keyspace/finder.js';
import { Keyspace } from '../keyspace/keyspace.js';
import { Mutations } from '../keyspace/mutations.js';
import { HybridLog } from '../log/hybrid-log.js';
import { Order } from '../order/order.js';
import { Queries } from '../order/queries.js';
import type { Recovered } from '../recovery/recover.js';
import { inMicrotask } from '../runtime/event-loop.js';
import { Outbox } from '../runtime/outbox.js';
import { SessionRegistry } from '../sessions/registry.js';
import type { CommitState } from '../storage/commit-mark.js';
import { DamageSurvey } from '../storage/damage-survey.js';
import type { Files } from '../storage/files.js';
import { LogReader } from '../storage/log-reader.js';
import { Notes } from '../storage/notes.js';
import { RecordCache } from '../storage/read-cache.js';
import type { StoredLog } from '../storage/stored-log.js';
import { dropBelow } from './addresses.js';
import { Commits } from './commits.js';
import { Dispatcher } from './dispatcher.js';
import { DurableWrites } from './durable-writes.js';
import { EventStreams } from './event-streams.js';
import { LongCalls } from './long-calls.js';
import { OnTimeExpiry } from './on-time-expiry.js';
import type { Platform } from './platform.js';
import { QueryRunner } from './query-runner.js';
import { Shutdown } from './shutdown.js';

/** Subscribers may fall behind by all of the log in memory, which one commit freezes, and this. */
const OUTBOX_EXTRA_BYTES = 16 * MiB;

/** The parts of an open store. Only the store's class holds them all; the rest pick what they use. */
export interface Engine extends StoredLog {
  readonly settings: Settings;
  readonly platform: Platform;
  readonly files: Files;
  readonly log: HybridLog;
  readonly logReader: LogReader;
  readonly survey: DamageSurvey;
  readonly cache: RecordCache | undefined;
  readonly deviceReads: DeviceReads;
  readonly keyspace: Keyspace;
  readonly actors: ActorSystem;
  readonly outbox: Outbox;
  readonly streams: EventStreams;
  readonly sessions: SessionRegistry;
  readonly notes: Notes;
  readonly dispatcher: Dispatcher;
  readonly calls: LongCalls;
  readonly commits: Commits;
  readonly order: Order;
  readonly queryRunner: QueryRunner;
  readonly queries: Queries;
  readonly onTimeExpiry: OnTimeExpiry;
  readonly shutdown: Shutdown;
  /** The open feeds. `compact()` leaves what they have yet to read, up to `keepRecent`. */
  readonly feeds: Set<{ readonly address: number }>;
}

/** Builds a store on what recovery found, and starts its actors. */
export async function startEngine(
  recovered: Recovered,
  settings: Settings,
  platform: Platform,
): Promise<Engine> {
  const { catalog, records, damage } = recovered;
  const { segments } = catalog;
  const { files } = segments;
  const actors = new ActorSystem(files);
  const outbox = new Outbox(settings.memorySize + OUTBOX_EXTRA_BYTES);
  const core = assembleKeyspace(recovered, settings, actors, outbox);
  const { log, keyspace } = core;
  const policies = compactionPolicies(keyspace, segments.size, settings);
  const stored = { ...core, index: keyspace.index, catalog, records, damage, files, settings };
  const order = new Order(stored);
  const base = { ...stored, order, platform, actors, outbox };
  const { sessions, notes, marks, state } = assembleCommitState(base);

  // These subscribe to the bus before the actors do, and so receive each message first.
  const isBehind = (): boolean => policies.throttle.isBehind() || logSorter.lateQueries > 0;
  const backpressure = new Backpressure({ ...base, throttle: { isBehind } });
  const dispatcher = new Dispatcher({ ...base, backpressure });
  const streams = new EventStreams(keyspace, outbox, actors.bus.on, (error) =>
    platform.warn(error),
  );
  const calls = new LongCalls({ ...base, dispatcher, backpressure });
  const commits = new Commits({ ...base, dispatcher, calls });
  if (settings.durability !== 'interval' && !settings.readOnly) {
    const durableDeps = { ...base, marks, dispatcher, commits };
    dispatcher.durability = new DurableWrites(durableDeps, settings.durability);
  }
  const queryRunner = new QueryRunner({ ...base, dispatcher, calls });
  const { logSorter } = queryRunner;
  const queries = new Queries(keyspace.keys, keyspace.values, order.indexes, queryRunner);
  const onTimeExpiry = new OnTimeExpiry({ ...base, dispatcher, queryRunner });
  const isPersistent = settings.path !== undefined || settings.device !== undefined;
  const guard = isPersistent ? platform.guard.bind(platform) : undefined;
  const shutdown = new Shutdown({ ...base, dispatcher, calls, commits, streams, guard });
  if (files.device.discards) {
    actors.bus.on('evicted').subscribe(({ until }) => {
      if (until > log.begin) dropBelow(base, until, 'trim');
    });
  }

  const { tasks, bus } = actors;
  const scheduler = bus.schedulerFor(settings.scheduler);
  const load = settings.commitsEarly
    ? new WriteLoad(() => dispatcher.writes, scheduler)
    : undefined;
  const deps = { ...base, ...policies, segments, tasks, scheduler, marks, notes, state };
  actors.start([
    allocator(log, { ...settings, pageSize: log.pages.pageSize }),
    flusher(log, segments, tasks),
    evictor(log),
    reader(core.logReader),
    committer({ ...deps, intervalMs: settings.commitInterval, load }),
    indexCheckpointer(log, keyspace.index, catalog, tasks, scheduler),
    checkpointer(deps),
    compactor(deps),
    sorter({ ...deps, logSorter }),
    runWriter(deps),
    expirer({ scheduler, expireDue: () => onTimeExpiry.expireDue() }),
    warmer(log, keyspace.index, core.logReader, files, tasks, scheduler),
  ]);

  try {
    // An app with indexes shows a query first, which need not wait for the log to be in memory.
    const eagerBytes = settings.indexes && order.stats().runs > 0 ? MiB : 16 * MiB;
    await actors.ask((reply) => ({ type: 'warm', eagerBytes, reply }));
    if (log.head <= log.begin) await queryRunner.warm();
  } catch (error) {
    shutdown.dispose();
    throw error;
  }
  reportDamage(base, streams);
  actors.send({ type: 'compactionIdle' });
  actors.send({ type: 'opened' });
  if (settings.expireOnTime) onTimeExpiry.enable();
  return {
    ...base,
    streams,
    sessions,
    notes,
    dispatcher,
    calls,
    commits,
    queryRunner,
    queries,
    onTimeExpiry,
    shutdown,
    feeds: new Set(),
  };
}

/** The log, and the parts that find and change records in it. */
function assembleKeyspace(
  { catalog, records, damage, index, keys }: Recovered,
  settings: Settings,
  actors: ActorSystem,
  outbox: Outbox,
): Pick<Engine, 'log' | 'logReader' | 'survey' | 'cache' | 'keyspace'> & {
  deviceReads: DeviceReads;
} {
  const { until, state } = catalog.commit;
  const { files } = catalog.segments;
  const log = new HybridLog(
    { from: state.begin, until },
    { ...settings, pageSize: pageSizeFor(catalog.manifest.pageSize, settings) },
    {
      pageOpened: () => actors.enqueue({ type: 'pageOpened' }),
      dirtied: () => actors.enqueue({ type: 'dirtied' }),
    },
  );
  const survey = new DamageSurvey({ log, index, keys, records, damage, catalog });
  const logReader = new LogReader(log, records, damage, survey);
  const deviceReads = new DeviceReads(
    (request) => actors.enqueue({ type: 'read', request }),
    files.canBlock,
  );
  actors.bus.on('readDone').subscribe((result) => deviceReads.onReadDone(result));
  const cache = settings.readCacheSize ? new RecordCache(settings.readCacheSize) : undefined;
  const finder = new Finder(log, index, logReader, deviceReads, cache);
  const isCache = settings.maxLogSize !== undefined;
  const mutations = new Mutations({ log, index, finder, catalog, isCache, trims: state.trims });
  const values = new Values(settings.codec, settings.schema);
  const keyspace = new Keyspace({
    log,
    index,
    finder,
    mutations,
    keys,
    values,
    changes: new ChangeStream(outbox, mutations, keys, values),
    clock: settings.scheduler,
    isCache,
    canWrite: () => log.hasRoom && !files.failure,
  });
  return { log, logReader, survey, deviceReads, cache, keyspace };
}

/** What is committed besides the records, and the two ways to record it: in a mark or a snapshot. */
function assembleCommitState({
  catalog,
  keyspace,
  actors,
  settings,
}: Pick<Engine, 'catalog' | 'keyspace' | 'actors' | 'settings'>): Pick<
  Engine,
  'sessions' | 'notes'
> & { marks: MarkWriter; state: () => CommitState } {
  const { log, mutations } = keyspace;
  // In a read-only store a named session's reads take serials, which are never committed.
  const onChange = settings.readOnly ? () => undefined : () => log.markDirty();
  const sessions = new SessionRegistry(catalog, onChange);
  const notes = new Notes(catalog.commit.state.notes, onChange);
  const marks = new MarkWriter(log, catalog, () => ({
    begin: log.begin,
    trims: mutations.trims,
    sessions: sessions.takeForMark(),
    notes: notes.takeChanges(),
  }));
  actors.bus.on('marked').subscribe(() => sessions.version++);
  function state(): CommitState {
    sessions.version++;
    return { begin: log.begin, trims: mutations.trims, sessions: sessions.all, notes: notes.all };
  }
  return { sessions, notes, marks, state };
}

/** Reports what went wrong while the store opened, and from now on each loss as it is found. */
function reportDamage(
  { damage, files, actors, settings }: Pick<Engine, 'damage' | 'files' | 'actors' | 'settings'>,
  streams: EventStreams,
): void {
  for (const span of damage.spans) streams.publishAtOpen({ type: 'discard', ...span });
  if (files.failure && !settings.readOnly)
    streams.publishAtOpen({ type: 'error', error: files.failure });
  damage.onDiscard = (span) => {
    actors.enqueue({ type: 'reported', event: { type: 'discard', ...span } });
    inMicrotask(() => actors.mailbox.drain());
  };
}
