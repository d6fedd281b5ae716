import type { Stats, Store } from '../../core/index.js';
import { type LocalInternals, localInternalsOf } from '../../core/internal.js';
import type { ServerEvent } from '../base/events.js';
import { checkKeyCount, errorReplier, isClosed } from '../base/failures.js';
import type { Settings } from '../base/options.js';
import { lookUp } from '../commands/table.js';
import { type Answer, awaited, type Executor, type Transaction } from '../keyspace/executor.js';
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

interface TransactionPlan {
  readonly keys: readonly Bytes[];
  readonly reads: boolean;
  readonly writes: boolean;
  readonly protocol: Protocol;
  readonly mayClear?: boolean;
  readonly liveKeys?: LiveKeys | undefined;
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
    const { writes } = command;
    try {
      const reply =
        command.fastPath?.(this.internals, args, protocol, this.settings) ??
        this.runSlowPath(command, args, protocol);
      if (typeof reply === 'string') {
        const commit = writes ? this.commits.afterWrite() : undefined;
        if (!commit) return reply;
        // Count replies that wait for a commit against maxOutputBuffer: the connection cannot see
        // them.
        const room = Math.ceil(this.settings.maxOutputBuffer / reply.length);
        const window = Math.min(MAX_PENDING_COMMITS, room);
        return { reply: commit.then(() => reply, this.toErrorReply), window };
      }
      const answered = (writes ? this.afterCommit(reply) : reply).catch(this.toErrorReply);
      return { reply: answered, window: writes || command.outsideMulti ? 1 : MAX_PENDING_READS };
    } catch (error) {
      return this.toErrorReply(error);
    }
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
      const plan = { keys, reads: true, writes, mayClear, protocol, liveKeys };
      const replies = this.runTransaction(plan, (view) => {
        if (!this.watches.areUnchanged(client, (key) => !!view.get(key))) return noArray(protocol);
        return commands.map((command, i) => {
          try {
            return command.run(view, requests[i]!);
          } catch (error) {
            return this.toErrorReply(error);
          }
        });
      });
      return await (writes ? this.afterCommit(replies) : replies);
    } catch (error) {
      return this.toErrorReply(error);
    } finally {
      liveKeys?.close();
      this.unwatch(client);
    }
  }

  watch(client: number, keys: readonly Bytes[]): Answer {
    try {
      const reply = this.runTransaction(
        { keys, reads: true, writes: false, protocol: 2 },
        (view) => {
          this.watches.checkLimits(client, keys);
          for (const key of keys) this.watches.add(client, key, !!view.get(key));
          return OK;
        },
      );
      return typeof reply === 'string' ? reply : awaited(reply.catch(this.toErrorReply));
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

  stats(): Stats {
    return this.store.stats();
  }

  /** Commits, unless the store has been closed, which committed already. */
  async close(): Promise<void> {
    await this.commits.close().catch((error: unknown) => {
      if (!isClosed(error)) throw error;
    });
  }

  private runSlowPath(
    command: StoreCommand,
    args: readonly Bytes[],
    protocol: Protocol,
  ): Reply | Promise<Reply> {
    if (command.outsideMulti)
      return command.outsideMulti(this.store, args, protocol, this.settings);
    const reads = !command.isBlind?.(args);
    const plan = { keys: keysOf(command, args), reads, writes: command.writes, protocol };
    return this.runTransaction(plan, (view) => command.run(view, args));
  }

  private runTransaction<R>(
    plan: TransactionPlan,
    work: (view: TransactionView) => R,
  ): R | Promise<R> {
    const { reads, writes, mayClear = false, protocol, liveKeys } = plan;
    const names = plan.keys.length === 1 ? plan.keys : [...new Set(plan.keys)];
    checkKeyCount(names.length);
    let result: R;
    const keys = names.map(toTextOrArray);
    const done = this.internals.runTransaction({ keys, reads, writes, mayClear }, (found) => {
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
    return done ? done.then(() => result) : result!;
  }

  private async afterCommit<R>(applied: R | Promise<R>): Promise<R> {
    const result = await applied;
    await this.commits.afterWrite();
    return result;
  }
}
