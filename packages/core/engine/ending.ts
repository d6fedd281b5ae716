import { replayBytes } from '../actors/indexer.js';
import { TidelogError } from '../errors.js';
import type { Engine } from './engine.js';
import { guardAgainstExit } from './exit-guard.js';

const DISPOSED = 'The log was disposed from memory. Reopen the store.';
const CLOSED = 'The store is closed. Open it again to use it.';

/** The ways in which a store ends: by `close`, by disposal, or with its program. */
export class Ending {
  isDisposed = false;
  /** Long calls that `close` must wait for. */
  private readonly calls = new Set<Promise<unknown>>();
  private readonly unguard: () => void;
  private closing: Promise<void> | undefined;

  constructor(private readonly engine: Engine) {
    this.unguard = guardAgainstExit(engine);
  }

  /** Has `close` wait for a promise. */
  track<T>(call: Promise<T>): Promise<T> {
    const forget = (): unknown => this.calls.delete(settled);
    const settled: Promise<unknown> = call.then(forget, forget);
    this.calls.add(settled);
    return call;
  }

  close(): Promise<void> {
    this.engine.dispatcher.closedBecause = CLOSED;
    return (this.closing ??= this.finish().finally(() => this.unlock()));
  }

  /** Frees the memory without committing. Only `close` works afterwards. */
  dispose(): void {
    const { dispatcher, log } = this.engine;
    if (this.closing) return;
    this.isDisposed = true;
    dispatcher.closedBecause = DISPOSED;
    this.stop(DISPOSED);
    log.head = log.flushed = log.readOnly = log.tail;
  }

  private async finish(): Promise<void> {
    const { engine } = this;
    const { crew, log, files } = engine;
    const { catalog } = engine.stored;
    await engine.dispatcher.lanes.all.caughtUp();
    while (this.calls.size > 0) await Promise.all(this.calls);
    if (this.isDisposed) return;
    crew.send({ type: 'closing' });
    try {
      await engine.commit();
      if (replayBytes(log, catalog) > 0 && !files.device.discards) {
        await crew.ask<number>((reply) => ({ type: 'saveIndex', reply }));
      }
      // Records the end of the log, so that damage anywhere in it is known for what it is.
      const isListed = catalog.manifest.commit.until === catalog.commit.until;
      const amend = isListed ? undefined : <T>(manifest: T): T => manifest;
      await crew.ask((reply) => ({ type: 'commit', mark: false, amend, reply }));
    } catch (error) {
      if (engine.hasUnsaved || files.isInDoubt) throw error;
    }
  }

  private stop(why: string): void {
    const { crew, dispatcher, log, space, cache } = this.engine;
    const reason = new TidelogError('CLOSED', why);
    crew.stop(reason);
    dispatcher.lanes.abandon(reason);
    this.unguard();
    log.pages.dispose();
    space.index.clear();
    cache?.dispose();
  }

  private async unlock(): Promise<void> {
    const { files, space, reports, dispatcher } = this.engine;
    this.stop(CLOSED);
    await files.unlock().finally(() => {
      space.changes.all.complete();
      reports.complete();
      dispatcher.release();
    });
  }
}
