import { TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { notLocked } from '../not-locked.js';
import { host } from './host.js';
import { type Release, takeWebLock } from './web-lock.js';

interface Closable {
  close(): void | Promise<void>;
}

/** One of a browser's ways to store files. */
export interface WebStorage<Files> {
  /** Starts the device's location, and the name of its lock. */
  readonly scheme: string;
  /** How long an owner that is going away may take to let go. */
  readonly patienceMs: number;
  /** Why it cannot work on this host and what to do instead, if it cannot. */
  obstacle(): string | undefined;
  open(name: string): Promise<Files>;
}

const INSECURE =
  'A store in a browser needs a secure context. Use HTTPS or localhost, or open() ' +
  'with no name for a store in memory.';

/** The lock of a device in a browser, and the files that are open while it is held. */
export class Ownership<Files extends Closable> {
  readonly location: string;
  private owned: { files: Files; release: Release } | undefined;
  private lastTurn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly storage: WebStorage<Files>,
    private readonly name: string,
  ) {
    this.location = `${storage.scheme}:${typeof name === 'string' ? name : '(invalid name)'}`;
  }

  get files(): Files {
    if (this.owned) return this.owned.files;
    throw notLocked(this.location);
  }

  lock(): Promise<void> {
    return this.inTurn(async () => {
      const obstacle = this.obstacle();
      if (obstacle) throw new TidelogError('INVALID_OPTIONS', obstacle);
      if (this.owned) throw this.locked();
      let release: Release | undefined;
      try {
        release = await takeWebLock(`tidelog:${this.location}`, this.storage.patienceMs);
        if (!release) throw this.locked();
        this.owned = { files: await this.storage.open(this.name), release };
      } catch (cause) {
        await release?.();
        if (cause instanceof TidelogError) throw cause;
        const message = `Cannot use ${this.location} for a store (${messageOf(cause)}). Check that the browser lets this site store data, and that it has space.`;
        throw new TidelogError('IO', message, { cause });
      }
    });
  }

  unlock(): Promise<void> {
    return this.inTurn(async () => {
      const ending = this.owned;
      this.owned = undefined;
      try {
        await ending?.files.close();
      } finally {
        await ending?.release();
      }
    });
  }

  private obstacle(): string | undefined {
    if (typeof this.name !== 'string' || this.name === '') {
      return 'The name of a store must be a string that is not empty, such as "notes".';
    }
    if (host.isSecureContext === false) return INSECURE;
    return this.storage.obstacle() ?? (host.navigator?.locks ? undefined : INSECURE);
  }

  private locked(): TidelogError {
    const message = `The store at ${this.location} is already open, in this tab, another tab or a worker. Close it there, or use another name.`;
    return new TidelogError('LOCKED', message);
  }

  // Taking turns keeps an unlock from missing a lock that is still being taken.
  private inTurn(step: () => Promise<void>): Promise<void> {
    return (this.lastTurn = this.lastTurn.then(step, step));
  }
}
