import type { ActorSystem } from '../actors/actor-system.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Catalog } from '../storage/catalog.js';
import type { Files } from '../storage/files.js';
import type { Dispatcher } from './dispatcher.js';
import type { LongCalls } from './long-calls.js';

/** What commits work with. */
export interface CommitsDeps {
  readonly log: HybridLog;
  readonly catalog: Catalog;
  readonly files: Files;
  readonly actors: ActorSystem;
  readonly dispatcher: Dispatcher;
  readonly calls: LongCalls;
  readonly settings: { readonly readOnly: boolean };
}

/** The callers' side of a commit. The committer, in actors/committer.ts, does the work. */
export class Commits {
  private nextRequest: Promise<void> | undefined;
  private nextCall: Promise<void> | undefined;

  constructor(private readonly deps: CommitsDeps) {}

  /** Whether a crash now could lose something. */
  get hasUnsaved(): boolean {
    const { log, catalog } = this.deps;
    return log.dirty || catalog.commit.until < log.tail;
  }

  /** Makes every write that has been called durable, waiting first for those not yet applied. */
  commitCalled(): Promise<void> {
    const { dispatcher, calls } = this.deps;
    const start = (): Promise<void> => calls.run(() => this.commitApplied());
    if (dispatcher.queues.size > 0 || dispatcher.closedBecause !== undefined) return start();
    // Many writers may each commit every write, so they share one call as well as one sync.
    if (!this.nextRequest || !this.nextCall) this.nextCall = start();
    return this.nextCall;
  }

  /** Makes the writes applied so far durable. Callers in one tick share a request. */
  commitApplied(): Promise<void> {
    if (this.deps.settings.readOnly) return Promise.resolve();
    return (this.nextRequest ??= Promise.resolve().then(async () => {
      this.nextRequest = this.nextCall = undefined;
      await this.deps.actors.ask((reply) => ({ type: 'commit', mark: true, reply }));
      await this.confirmSyncs();
    }));
  }

  /** Waits for the syncs that a blocking one has superseded. If one fails, nothing is certain. */
  async confirmSyncs(): Promise<void> {
    const { files } = this.deps;
    await files.supersededSyncs;
    if (files.isPermanent) throw files.failure!;
  }
}
