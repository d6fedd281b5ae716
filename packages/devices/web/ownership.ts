import { TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { notLocked, ownershipLost } from '../errors.js';
import { SerialQueue } from '../serial-queue.js';
import { host, isQuotaError } from './host.js';
import { type Release, takeWebLock, type WebLockOptions } from './web-lock.js';

interface Closable {
  close(): void | Promise<void>;
}

/** Whether an owner still owns its store, from one `lock` until the next `unlock`. */
export interface OwnerStatus {
  /** Aborted when ownership is lost, with the error that every later call throws. */
  readonly lost: AbortSignal;
  /** Records the loss, and gives that error. `reason` completes "The store …". */
  lose(reason: string): Error;
}

/** One of a browser's ways to store files. */
export interface WebStorage<Files> {
  /** The prefix of the device's location, and so of the name of its lock. */
  readonly scheme: string;
  /** How long to wait for the lock: after a reload, the old page may hold it a little longer. */
  readonly lockWaitMs: number;
  /** Why it cannot work on this host and what to do instead, or `undefined` if it can. */
  whyUnavailable(): string | undefined;
  open(name: string, status: OwnerStatus): Promise<Files>;
}

/** How a device takes its lock, and who hears that it has been lost. */
export interface LockOptions extends Partial<WebLockOptions> {
  /** Called once for each `lock` that is lost, with the error that later calls throw. */
  readonly onLost?: ((error: Error) => void) | undefined;
}

/** The reason given when another owner has taken a store. */
export const TAKEN_OVER = 'was taken over by another tab or worker';

const INSECURE =
  'A store in a browser needs a secure context. Use HTTPS or localhost, or open() ' +
  'with no name for a store in memory.';

/** The lock of a device in a browser, and the files that are open while it is held. */
export class Ownership<Files extends Closable> {
  readonly location: string;
  private readonly lockQueue = new SerialQueue();
  private owned: { files: Files; release: Release; status: OwnerStatus } | undefined;

  constructor(
    private readonly storage: WebStorage<Files>,
    private readonly name: string,
    private readonly options: LockOptions = {},
  ) {
    this.location = `${storage.scheme}:${typeof name === 'string' ? name : '(invalid name)'}`;
  }

  get files(): Files {
    if (!this.owned) throw notLocked(this.location);
    const { files, status } = this.owned;
    if (status.lost.aborted) throw status.lost.reason as Error;
    return files;
  }

  lock(): Promise<void> {
    return this.lockQueue.run(async () => {
      this.checkAvailable();
      if (this.owned) throw lockedError(this.location);
      const { steal, signal, waitMs = this.storage.lockWaitMs } = this.options;
      const status = this.newStatus();
      const onStolen = (): void => void status.lose(TAKEN_OVER);
      let release: Release | undefined;
      try {
        release = await takeWebLock(
          `tidelog:${this.location}`,
          { steal, signal, waitMs },
          onStolen,
        );
        if (!release) throw lockedError(this.location);
        const files = await this.storage.open(this.name, status);
        if (status.lost.aborted) {
          await files.close();
          throw status.lost.reason as Error;
        }
        this.owned = { files, release, status };
      } catch (cause) {
        await release?.();
        throw status.lost.aborted ? lockedError(this.location) : this.openError(cause);
      }
    });
  }

  unlock(): Promise<void> {
    return this.lockQueue.run(async () => {
      const previous = this.owned;
      this.owned = undefined;
      try {
        await previous?.files.close();
      } finally {
        await previous?.release();
      }
    });
  }

  /** Throws `INVALID_OPTIONS` if the name is invalid or this host lacks something. */
  checkAvailable(): void {
    const problem = this.whyUnavailable();
    if (problem) throw new TidelogError('INVALID_OPTIONS', problem);
  }

  private whyUnavailable(): string | undefined {
    if (typeof this.name !== 'string' || this.name === '') {
      return 'The name of a store must be a string that is not empty, such as "notes".';
    }
    if (host.isSecureContext === false) return INSECURE;
    return this.storage.whyUnavailable() ?? (host.navigator?.locks ? undefined : INSECURE);
  }

  private newStatus(): OwnerStatus {
    const controller = new AbortController();
    const status: OwnerStatus = {
      lost: controller.signal,
      lose: (reason) => {
        controller.abort(ownershipLost(this.location, reason));
        return controller.signal.reason as Error;
      },
    };
    status.lost.addEventListener('abort', () => {
      if (this.owned?.status === status) this.options.onLost?.(status.lost.reason as Error);
    });
    return status;
  }

  private openError(cause: unknown): TidelogError {
    if (cause instanceof TidelogError) return cause;
    const advice = isQuotaError(cause)
      ? 'Free some space.'
      : 'Check that the browser lets this site store data.';
    const message = `Cannot use ${this.location} for a store (${messageOf(cause)}). ${advice}`;
    return new TidelogError('IO', message, { cause });
  }
}

/** The error for a store that has an owner. */
export function lockedError(location: string): TidelogError {
  const advice = location.startsWith('indexeddb:')
    ? 'To use it from several at once, open it in all of them with openShared from tidelog/shared. Otherwise close it there first.'
    : 'Close it there, or use another name. A store on IndexedDB can be shared, with openShared from tidelog/shared.';
  const message = `The store at ${location} is already open, in this tab, another tab or a worker. ${advice}`;
  return new TidelogError('LOCKED', message);
}
