import type { Store } from '../../core/index.js';
import {
  type Answer,
  type Args,
  awaited,
  type Bytes,
  type ExecutorStats,
  type Protocol,
  type Reply,
  type ServerEvent,
  type Settings,
  type StoreCommand,
  StoreExecutor,
  type Transaction,
} from '../../server/index.js';
import { mayWrite, type Partition, unavailable, uncertain } from '../routing/partition.js';
import type { Guard } from './api.js';

/** A partition served by this node. Ownership is checked before and after each command. */
export class LocalPartition implements Partition {
  private readonly executor: StoreExecutor;
  private inFlight = 0;
  private onIdle: (() => void) | undefined = undefined;

  constructor(
    private readonly partition: number,
    store: Store<unknown, unknown>,
    readonly guard: Guard,
    settings: Settings,
    report: (event: ServerEvent) => void,
  ) {
    this.executor = new StoreExecutor(store, settings, report);
  }

  run(command: StoreCommand, args: Args, protocol: Protocol): Answer {
    if (!this.guard()) return unavailable(this.partition);
    const answer = this.executor.run(command, args, protocol);
    if (typeof answer === 'string') return this.checkOwnership(answer, command.writes);
    return { reply: this.track(answer.reply, command.writes), window: answer.window };
  }

  async transact(transaction: Transaction): Promise<Reply[] | Reply> {
    if (!this.guard()) return (this.unwatch(transaction.client), unavailable(this.partition));
    return this.track(this.executor.transact(transaction), mayWrite(transaction));
  }

  watch(client: number, keys: readonly Bytes[]): Answer {
    if (!this.guard()) return unavailable(this.partition);
    const answer = this.executor.watch(client, keys);
    if (typeof answer === 'string') return this.checkOwnership(answer, false);
    return awaited(this.track(answer.reply, false));
  }

  unwatch(client: number): void {
    this.executor.unwatch(client);
  }

  async save(): Promise<Reply> {
    return this.guard() ? this.track(this.executor.save(), false) : unavailable(this.partition);
  }

  stats(): ExecutorStats {
    return this.executor.stats();
  }

  /** Call once no more commands can reach it. */
  async close(): Promise<void> {
    if (this.inFlight > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
    if (this.guard()) await this.executor.close();
  }

  /** Replaces the result with an error if ownership was lost while the command ran. */
  private checkOwnership<R>(result: R, writes: boolean): R | Reply {
    if (this.guard()) return result;
    return writes ? uncertain(this.partition) : unavailable(this.partition);
  }

  private track<R>(result: Promise<R>, writes: boolean): Promise<R | Reply> {
    this.inFlight++;
    return result.then((reply) => {
      if (--this.inFlight === 0) this.onIdle?.();
      return this.checkOwnership(reply, writes);
    });
  }
}
