import type { Store } from '../../core/index.js';
import {
  type LocalInternals,
  localInternalsOf,
  MiB,
  type TransactionPlan,
} from '../../core/internal.js';
import type { ServerEvent } from '../base/events.js';
import { checkKeyCount, errorReplier, isClosed, replyTooLarge } from '../base/failures.js';
import type { Settings } from '../base/options.js';
import { lookUp } from '../commands/table.js';
import {
  type Answer,
  awaited,
  type Executor,
  type ExecutorStats,
  type Transaction,
} from '../keyspace/executor.js';
import { keysOf, type StoreCommand } from '../keyspace/store-command.js';
import { TransactionView } from '../keyspace/transaction-view.js';
import { type Bytes, toTextOrArray } from '../resp/bytes.js';
import { noArray, OK, type Protocol, type Reply } from '../resp/replies.js';
import { Commits } from './commits.js';
import { LiveKeys } from './live-keys.js';
import { Watches } from './watches.js';

/**
 * Per connection. The store orders operations on a key, so later requests need not wait for a read.
 */
const MAX_PENDING_READS = 16;
/** Per connection. These writes have applied, and their replies wait only for the commit. */
const MAX_PENDING_COMMITS = 4096;
/** A value such as a number is longer as stored than in a reply. This allows for the difference. */
const STORED_SIZE_MARGIN = 16 * MiB;

interface RequestPlan extends Omit<TransactionPlan<Bytes>, 'mayClear'> {
  readonly protocol: Protocol;
  readonly mayClear?: boolean;
  readonly liveKeys?: LiveKeys | undefined;
}

/**
 * A transaction that has applied already, though the store's `durability` may not be met yet; or
 * else a promise of its result. Only in the first case may the client's next write start at once.
 */
type Outcome<R> = { result: R; durable: Promise<void> | undefined } | Promise<R>;

function readsOf(command: StoreCommand, args: readonly Bytes[]): RequestPlan['reads'] {
  if (command.isBlind?.(args)) return 'nothing';
  return command.ignoresValues ? 'presence' : 'values';
}

/** Runs requests against one store, in this thread. */
export class StoreExecutor implements Executor {
  private readonly internals: LocalInternals<unknown, unknown>;
  private readonly toErrorReply: (thrown: unknown) => Reply;
  private readonly commits: Commits;
  private readonly watches: Watches;

  constructor(
    private readonly store: Store<unknown, unknown>,
    private readonly settings: Settings,
    report: (event: ServerEvent) => void,
  ) {
    this.internals = localInternalsOf(store);
    this.toErrorReply = errorReplier(report);
    this.commits = new Commits(store, settings.fsync, this.toErrorReply);
    this.watches = new Watches(store.changes$, settings);
  }

  run(command: StoreCommand, args: readonly Bytes[], protocol: Protocol): Answer {
    const { writes, outsideMulti } = command;
    try {
      const fast = command.fastPath?.(this.internals, args, protocol, this.settings);
      if (fast !== undefined) return writes ? this.acknowledge(fast, undefined) : fast;
      const outcome = outsideMulti
        ? outsideMulti(this.store, args, protocol, this.settings)
        : this.runTransaction(
            {
              keys: keysOf(command, args),
              reads: readsOf(command, args),
              writes,
              protocol,
              checkValueBytes: command.repliesWithValues ? this.checkReplySize : undefined,
            },
            (view) => command.run(view, args),
          );
      if ('result' in outcome) {
        return writes ? this.acknowledge(outcome.result, outcome.durable) : outcome.result;
      }
      const reply = this.resultOf(outcome, writes).catch(this.toErrorReply);
      return { reply, window: writes || outsideMulti ? 1 : MAX_PENDING_READS };
    } catch (error) {
      return this.toErrorReply(error);
    }
  }

  prefetch(requests: readonly (readonly Bytes[])[]): void {
    // Most commands name their key first. For the others, the hint is only wasted.
    this.internals.prefetch?.(requests.map((args) => args[1]));
  }

  async transact({ client, protocol, requests }: Transaction): Promise<Reply[] | Reply> {
    let liveKeys: LiveKeys | undefined;
    try {
      const commands = requests.map((args) => lookUp(args) as StoreCommand);
      const writes = commands.some((command) => command.writes);
      if (commands.some((command) => command.needsAllKeys)) {
        await (liveKeys = new LiveKeys(this.store)).load(this.settings.maxReplySize);
      }
      const named = commands.flatMap((command, i) => keysOf(command, requests[i]!));
      const keys = [...named, ...this.watches.keysOf(client)];
      const mayClear = commands.some((command) => command.writes && !command.keys);
      const needsValues = commands.some(
        (command, i) => readsOf(command, requests[i]!) === 'values',
      );
      const reads = needsValues ? 'values' : 'presence';
      const plan: RequestPlan = { keys, reads, writes, mayClear, protocol, liveKeys };
      const outcome = this.runTransaction(plan, (view) => {
        if (!this.watches.areUnchanged(client, (key) => !!view.get(key))) return noArray(protocol);
        return commands.map((command, i) => {
          try {
            return command.run(view, requests[i]!);
          } catch (error) {
            return this.toErrorReply(error);
          }
        });
      });
      return await this.resultOf(outcome, writes);
    } catch (error) {
      return this.toErrorReply(error);
    } finally {
      liveKeys?.close();
      this.unwatch(client);
    }
  }

  watch(client: number, keys: readonly Bytes[]): Answer {
    try {
      const plan: RequestPlan = { keys, reads: 'presence', writes: false, protocol: 2 };
      const outcome = this.runTransaction(plan, (view) => {
        this.watches.checkLimits(client, keys);
        for (const key of keys) this.watches.add(client, key, !!view.get(key));
        return OK;
      });
      return 'result' in outcome ? outcome.result : awaited(outcome.catch(this.toErrorReply));
    } catch (error) {
      return this.toErrorReply(error);
    }
  }

  unwatch(client: number): void {
    this.watches.remove(client);
  }

  save(): Promise<Reply> {
    return this.store.checkpoint({ index: true }).then(() => OK, this.toErrorReply);
  }

  stats(): ExecutorStats {
    const failure = this.internals.writeFailure;
    const isFailing = failure !== undefined && failure.code !== 'READ_ONLY';
    return { ...this.store.stats(), failingStores: isFailing ? 1 : 0 };
  }

  /** Commits, unless the store has been closed, which committed already. */
  async close(): Promise<void> {
    await this.commits.close().catch((error: unknown) => {
      if (!isClosed(error)) throw error;
    });
  }

  /** Replies to a write that has applied, once both the store's `durability` and `fsync` allow. */
  private acknowledge(reply: Reply, durable: Promise<void> | undefined): Answer {
    const commit = this.commits.afterWrite();
    const ready = commit && durable ? Promise.all([commit, durable]) : (commit ?? durable);
    if (!ready) return reply;
    // The connection cannot see this reply yet, so count it against maxOutputBuffer here.
    const room = Math.ceil(this.settings.maxOutputBuffer / reply.length);
    const window = Math.min(MAX_PENDING_COMMITS, room);
    return { reply: ready.then(() => reply, this.toErrorReply), window };
  }

  private readonly checkReplySize = (storedBytes: number): void => {
    if (storedBytes > this.settings.maxReplySize + STORED_SIZE_MARGIN) throw replyTooLarge();
  };

  private runTransaction<R>(plan: RequestPlan, work: (view: TransactionView) => R): Outcome<R> {
    const { reads, writes, mayClear = false, checkValueBytes, protocol, liveKeys } = plan;
    const names = plan.keys.length === 1 ? plan.keys : [...new Set(plan.keys)];
    checkKeyCount(names.length);
    let result: R | undefined;
    const keys = names.map(toTextOrArray);
    const storePlan = { keys, reads, writes, mayClear, checkValueBytes };
    const done = this.internals.runTransaction(storePlan, (found) => {
      const now = Math.floor(this.internals.scheduler.now());
      const entries = new Map(names.map((name, i) => [name, found[i]]));
      const view = new TransactionView(
        entries,
        liveKeys?.keysAt(now) ?? [],
        this.settings,
        protocol,
        now,
      );
      result = work(view);
      return view.outcome();
    });
    return result === undefined ? done!.then(() => result!) : { result, durable: done };
  }

  /** The result of a transaction, once it may be sent to the client. */
  private async resultOf<R>(outcome: Outcome<R>, writes: boolean): Promise<R> {
    const result = 'result' in outcome ? outcome.result : await outcome;
    if ('durable' in outcome) await outcome.durable;
    if (writes) await this.commits.afterWrite();
    return result;
  }
}
