import { allocator } from '../actors/allocator.js';
import { checkpointer } from '../actors/checkpointer.js';
import { committer } from '../actors/committer.js';
import { compactor } from '../actors/compactor.js';
import { evictor } from '../actors/evictor.js';
import { flusher } from '../actors/flusher.js';
import { indexer } from '../actors/indexer.js';
import type { Message, Reply } from '../actors/messages.js';
import { reader } from '../actors/reader.js';
import { warmer } from '../actors/warmer.js';
import { Wiring } from '../actors/wiring.js';
import { Policy } from '../compaction/policy.js';
import { messageOf, TidelogError } from '../errors.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Keyspace } from '../operations/keyspace.js';
import type { Settings } from '../options.js';
import type { Recovered } from '../recovery/recover.js';
import { Mailbox } from '../runtime/mailbox.js';
import { Tasks } from '../runtime/tasks.js';
import type { State } from '../storage/commit-mark.js';
import type { LogReader } from '../storage/log-reader.js';

const ALL_WRITING = ['upkeep', 'commit', 'flush'] as const;

/** What the actors of one store work with. */
export interface CrewParts extends Recovered {
  readonly space: Keyspace;
  readonly device: LogReader;
  readonly state: () => State;
}

/** What the actors tell the engine that runs them. */
export interface CrewHost {
  /** A message has been left for the actors. */
  stir(): void;
  /** The actors have fallen quiet. */
  release(): void;
}

/** A store's actors, and the ways in which the rest of it talks to them. */
export class Crew {
  readonly mailbox: Mailbox;
  readonly tasks: Tasks;
  readonly wiring: Wiring;
  /** While set, awaited writes resolve only after it, as compaction has fallen behind them. */
  brake: Promise<void> | undefined = undefined;
  private releaseBrake: (() => void) | undefined;
  private log: HybridLog | undefined;
  private policy: Policy | undefined;
  private refusal: TidelogError | undefined;
  /** When the oldest uncommitted change was made. */
  private dirtySince: number | undefined;
  private readonly askers = new Set<Reply<never>>();

  constructor(
    private readonly settings: Settings,
    private readonly host: CrewHost,
  ) {
    this.mailbox = new Mailbox(() => {
      this.tasks.calm();
      if (this.brake && !this.policy?.isBehind()) this.releaseBrake?.();
      host.release();
    });
    this.tasks = new Tasks(this.mailbox);
    this.wiring = new Wiring(this.mailbox);
  }

  start(parts: CrewParts): void {
    const { settings, tasks, wiring } = this;
    const { space, catalog, device } = parts;
    const { log, index } = space;
    this.log = log;
    const { segments } = catalog;
    const { files } = segments;
    const scheduler = wiring.timers(settings.scheduler);
    const policy = (this.policy = new Policy(space, segments.size, settings));

    wiring.on('dirtied').subscribe(() => (this.dirtySince = scheduler.now()));
    wiring.on('marked').subscribe(() => (this.dirtySince = undefined));
    files.onFailure = (error) => wiring.send({ type: 'failed', error });
    // An actor that throws is gone: nothing more may be written without it, or wait for it.
    const stopWriting = (cause: unknown): void => {
      const message = `The store stopped writing: ${messageOf(cause)}. Reopen it to go on.`;
      this.refuse(files.fail(new TidelogError('IO', message, { cause })));
    };
    for (const actor of [
      allocator(log, { ...settings, pageSize: log.pages.pageSize }),
      flusher(log, segments, tasks),
      evictor(log),
      reader(device),
      committer({ ...parts, log, tasks, scheduler, intervalMs: settings.commitInterval }),
      indexer(log, index, catalog, tasks),
      checkpointer({ ...parts, log, tasks }),
      compactor({ space, device, segments, policy, tasks, scheduler }),
      warmer(log, index, device, files, tasks),
    ]) {
      wiring.start(actor, (error) => error !== files.failure && stopWriting(error));
    }
  }

  send(message: Message): void {
    this.wiring.send(message);
  }

  /** Sends from the middle of an operation. */
  leave(message: Message): void {
    this.wiring.leave(message);
    this.host.stir();
  }

  /** Sends a request and gives its reply. */
  ask<T = void>(request: (reply: Reply<T>) => Message): Promise<T> {
    return this.awaiting((reply) => this.send(request(reply)));
  }

  /** Resolves when a message of a type makes `isDone` true, and rejects if the device fails. */
  until(type: Message['type'], isDone: () => boolean): Promise<void> {
    if (isDone()) return Promise.resolve();
    let listening: { unsubscribe(): void }[] = [];
    return this.awaiting<void>((reply) => {
      listening = [
        this.wiring.on(type).subscribe(() => isDone() && reply.resolve()),
        this.wiring.on('failed').subscribe(({ error }) => reply.reject(error)),
      ];
    }).finally(() => listening.forEach((each) => each.unsubscribe()));
  }

  /**
   * Does, inside an operation, what the actors would have done by now if the caller let the event
   * loop turn: a commit that is overdue, and a share of their other work.
   */
  keepUp(isStarved: boolean, blocks: boolean): void {
    const { commitInterval, scheduler } = this.settings;
    if (!isStarved && !blocks) return this.brakeIfBehind();
    while (this.log?.hasRoom === false && this.tasks.hurry(['flush']));
    if (commitInterval !== false && this.dirtySince !== undefined) {
      // With a live event loop the timer is about to fire, and will do it without blocking.
      const patience = isStarved ? commitInterval : commitInterval * 1.5;
      if (scheduler.now() - this.dirtySince >= patience) this.commitNow();
    }
    if (isStarved && this.tasks.has('upkeep')) this.tasks.hurry(ALL_WRITING);
    while (this.policy?.isBehind() && this.tasks.hurry(ALL_WRITING));
    this.brakeIfBehind();
  }

  /** Commits by blocking, as far as the device allows. */
  commitNow(): void {
    this.dirtySince = undefined;
    let isDone = false;
    const finish = (): unknown => (isDone = true);
    this.send({ type: 'commit', mark: true, reply: { resolve: finish, reject: finish } });
    while (!isDone && this.tasks.hurry(['commit', 'flush']));
  }

  /** Stops the actors, and rejects what was still asked of them. */
  stop(error: TidelogError): void {
    this.wiring.stop();
    this.refuse(error);
  }

  private brakeIfBehind(): void {
    if (this.brake || !this.policy?.isBehind()) return;
    this.brake = new Promise((resolve) => {
      this.releaseBrake = () => resolve((this.brake = undefined));
    });
  }

  /** Ends every wait for the actors, now and from now on. */
  private refuse(error: TidelogError): void {
    this.refusal = error;
    this.policy = undefined;
    this.releaseBrake?.();
    for (const asker of this.askers) asker.reject(error);
  }

  private awaiting<T>(start: (reply: Reply<T>) => void): Promise<T> {
    if (this.refusal) return Promise.reject(this.refusal);
    let reply: Reply<T>;
    return new Promise<T>((resolve, reject) => {
      this.askers.add((reply = { resolve, reject }));
      start(reply);
    }).finally(() => this.askers.delete(reply));
  }
}
