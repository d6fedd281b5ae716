import type { Stats, Store } from '../../core/index.js';
import { localInternalsOf, type LocalInternals } from '../../core/internal.js';
import { keysOf, type StoreCommand } from '../commands/command.js';
import { lookUp } from '../commands/table.js';
import type { ServerEvent } from '../events.js';
import type { Settings } from '../options.js';
import { type Bytes, toTextOrArray } from '../resp/bytes.js';
import { noArray, OK, type Protocol, type Reply } from '../resp/replies.js';
import { Census } from './census.js';
import { Commits } from './commits.js';
import { Draft } from './draft.js';
import { type Answer, awaited, type Executor, type Transaction } from './executor.js';
import { explainer, isClosed } from './failures.js';
import { Watches } from './watches.js';

/** A read holds its keys' place in the store's order, so a client's next request need not wait. */
const READS_AT_ONCE = 16;
/** These have applied, and wait only for the sync. */
const COMMITS_AT_ONCE = 4096;

interface Plan {
  readonly keys: readonly Bytes[];
  readonly reads: boolean;
  readonly writes: boolean;
  readonly protocol: Protocol;
  readonly mayClear?: boolean;
  readonly census?: Census | undefined;
}

/** Runs requests against one store, in this thread. */
export class StoreExecutor implements Executor {
  private readonly internals: LocalInternals<unknown, unknown>;
  private readonly explain: (thrown: unknown) => Reply;
  private readonly commits: Commits;
  private readonly watches: Watches;

  constructor(
    private readonly store: Store<unknown, unknown>,
    private readonly settings: Settings,
    report: (event: ServerEvent) => void,
  ) {
    this.internals = localInternalsOf(store);
    this.explain = explainer(report);
    this.commits = new Commits(store, settings.fsync, this.explain);
    this.watches = new Watches(store.changes$, settings);
  }

  run(command: StoreCommand, args: readonly Bytes[], protocol: Protocol): Answer {
    const { writes } = command;
    try {
      const reply =
        command.atOnce?.(this.internals, args, protocol, this.settings) ??
        this.runInFull(command, args, protocol);
      if (typeof reply === 'string') {
        const commit = writes ? this.commits.afterWrite() : undefined;
        if (!commit) return reply;
        // A reply that waits is output too, though its connection cannot see it yet.
        const room = Math.ceil(this.settings.maxOutputBuffer / reply.length);
        const window = Math.min(COMMITS_AT_ONCE, room);
        return { reply: commit.then(() => reply, this.explain), window };
      }
      const settled = (writes ? this.durably(reply) : reply).catch(this.explain);
      return { reply: settled, window: writes || command.alone ? 1 : READS_AT_ONCE };
    } catch (error) {
      return this.explain(error);
    }
  }

  async transact({ client, protocol, requests }: Transaction): Promise<Reply[] | Reply> {
    let census: Census | undefined;
    try {
      const commands = requests.map((args) => lookUp(args) as StoreCommand);
      const writes = commands.some((command) => command.writes);
      if (commands.some((command) => command.lists)) {
        await (census = new Census(this.store)).take(this.settings.maxReplySize);
      }
      const named = commands.flatMap((command, i) => keysOf(command, requests[i]!));
      const keys = [...named, ...this.watches.keysOf(client)];
      const mayClear = commands.some((command) => command.writes && !command.keys);
      const plan = { keys, reads: true, writes, mayClear, protocol, census };
      const replies = this.step(plan, (draft) => {
        if (!this.watches.holds(client, (key) => !!draft.get(key))) return noArray(protocol);
        return commands.map((command, i) => {
          try {
            return command.run(draft, requests[i]!);
          } catch (error) {
            return this.explain(error);
          }
        });
      });
      return await (writes ? this.durably(replies) : replies);
    } catch (error) {
      return this.explain(error);
    } finally {
      census?.close();
      this.unwatch(client);
    }
  }

  watch(client: number, keys: readonly Bytes[]): Answer {
    try {
      const reply = this.step({ keys, reads: true, writes: false, protocol: 2 }, (draft) => {
        this.watches.checkRoom(client, keys);
        for (const key of keys) this.watches.add(client, key, !!draft.get(key));
        return OK;
      });
      return typeof reply === 'string' ? reply : awaited(reply.catch(this.explain));
    } catch (error) {
      return this.explain(error);
    }
  }

  unwatch(client: number): void {
    this.watches.forget(client);
  }

  save(): Promise<Reply> {
    return this.store.checkpoint({ index: true }).then(() => OK, this.explain);
  }

  stats(): Stats {
    return this.store.stats();
  }

  /** Commits, unless the store has been closed, which does that itself. */
  async close(): Promise<void> {
    await this.commits.close().catch((error: unknown) => {
      if (!isClosed(error)) throw error;
    });
  }

  private runInFull(
    command: StoreCommand,
    args: readonly Bytes[],
    protocol: Protocol,
  ): Reply | Promise<Reply> {
    if (command.alone) return command.alone(this.store, args, this.settings);
    const reads = !command.isBlind?.(args);
    const plan = { keys: keysOf(command, args), reads, writes: command.writes, protocol };
    return this.step(plan, (draft) => command.run(draft, args));
  }

  private step<R>(plan: Plan, work: (draft: Draft) => R): R | Promise<R> {
    const { reads, writes, mayClear = false, protocol, census } = plan;
    const names = plan.keys.length === 1 ? plan.keys : [...new Set(plan.keys)];
    let result: R;
    const keys = names.map(toTextOrArray);
    const done = this.internals.runTransaction({ keys, reads, writes, mayClear }, (found) => {
      const now = Math.floor(this.internals.scheduler.now());
      const entries = new Map(names.map((name, i) => [name, found[i]]));
      const draft = new Draft(entries, census?.keysAt(now) ?? [], this.settings, protocol, now);
      result = work(draft);
      return draft.outcome();
    });
    return done ? done.then(() => result) : result!;
  }

  private async durably<R>(applied: R | Promise<R>): Promise<R> {
    const result = await applied;
    await this.commits.afterWrite();
    return result;
  }
}
