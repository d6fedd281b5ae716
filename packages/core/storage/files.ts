import type { BlockingDevice, Device } from '../base/device.js';
import { messageOf, TidelogError } from '../base/errors.js';
import { type IoTask, perform } from '../runtime/io-task.js';

/** The calls that change files. */
export interface FileChanges {
  truncate(name: string, size: number): IoTask;
  sync(name: string): IoTask;
  remove(name: string): IoTask;
}

/** What to do about the files that others keep on a device. Core knows none of their names. */
export interface DirectoryRules {
  /** Throws if a device with these files cannot be used by itself. */
  check(names: readonly string[], location: string): void;
  /** If these files are not a store's, says what they are and how to open them. */
  otherContents(names: readonly string[]): string | undefined;
  /** Runs before the first change to a device that has these files. */
  beforeFirstChange(files: FileChanges, names: readonly string[]): IoTask;
}

/**
 * A device as the engine uses it: as tasks, with coded errors, and with no write after one that
 * failed. A failed write or sync leaves the device in an unknown state, and a retry proves nothing.
 */
export class Files {
  readonly canBlock: boolean;
  /** The first write or sync that failed. */
  failure: TidelogError | undefined = undefined;
  onFailure: (error: TidelogError) => void = () => undefined;
  bytesWritten = 0;
  /** Resolves when the syncs that a blocking one has superseded have ended. They may still fail. */
  supersededSyncs: Promise<void> | undefined = undefined;
  /** A commit that seems durable may not be: one of those syncs failed, or recovery's did. */
  isInDoubt = false;
  /** The last listing, until the rules have acted on it. An open that fails has changed nothing. */
  private unchangedNames: string[] | undefined;

  constructor(
    readonly device: Device,
    readonly rules: DirectoryRules,
  ) {
    this.canBlock = device.blocking !== undefined;
  }

  /** A file's place, for messages. */
  describe(name: string): string {
    return `${name} in ${JSON.stringify(this.device.location)}`;
  }

  lock(): IoTask {
    return this.inspect('open', 'the store', () => this.device.lock());
  }

  *list(): IoTask<string[]> {
    const names = yield* this.inspect('list', 'the files', () => this.device.list());
    this.rules.check(names, this.device.location);
    this.unchangedNames = names;
    return names;
  }

  size(name: string): IoTask<number | undefined> {
    return this.inspect('measure', name, () => this.device.size(name));
  }

  read(name: string, position: number, into: Uint8Array): IoTask<number> {
    const { blocking } = this.device;
    const asPromise = (): Promise<number> => this.device.read(name, position, into);
    return this.inspect(
      'read',
      name,
      asPromise,
      blocking && (() => blocking.read(name, position, into)),
    );
  }

  readSync(name: string, position: number, into: Uint8Array): number {
    try {
      return this.device.blocking!.read(name, position, into);
    } catch (cause) {
      throw this.inspectionError('read', name, cause);
    }
  }

  *append(name: string, bytes: Uint8Array): IoTask {
    yield* this.change('write', name, (calls) => calls.append(name, bytes));
    this.bytesWritten += bytes.length;
  }

  truncate(name: string, size: number): IoTask {
    return this.change('shorten', name, (calls) => calls.truncate(name, size));
  }

  remove(name: string): IoTask {
    return this.change('remove', name, (calls) => calls.remove(name));
  }

  *sync(name: string): IoTask {
    const { blocking } = this.device;
    let inFlight: Promise<void> | undefined;
    const asPromise = (): Promise<void> =>
      (inFlight = this.changeAsync('sync', name, () => this.device.sync(name)));
    const byBlocking = (): void => {
      if (inFlight) this.supersede(inFlight);
      this.changeSync('sync', name, () => blocking!.sync(name));
    };
    yield { asPromise, blocking: blocking && byBlocking };
  }

  /** Has a device that buffers hand its changes to the host. It must have a `flush`. */
  flush(): Promise<void> {
    return this.changeAsync('write', 'the log', () => this.device.flush!());
  }

  /** Removes unfinished files that nothing depends on, if it can, even after a failure. */
  *abandon(names: readonly string[]): IoTask {
    for (const name of names)
      yield { asPromise: () => this.device.remove(name).catch(() => undefined) };
  }

  async unlock(): Promise<void> {
    try {
      await this.device.unlock();
    } catch (cause) {
      throw this.inspectionError('close', 'the store', cause);
    }
  }

  /** Refuses all further writes. */
  fail(error: TidelogError): TidelogError {
    if (this.failure) return this.failure;
    this.failure = error;
    this.onFailure(error);
    return error;
  }

  private supersede(sync: Promise<void>): void {
    const outcome = sync.catch(() => (this.isInDoubt = true));
    this.supersededSyncs = Promise.all([this.supersededSyncs, outcome]).then(() => undefined);
  }

  private *inspect<T>(
    verb: string,
    name: string,
    asPromise: () => Promise<T>,
    byBlocking?: () => T,
  ): IoTask<T> {
    try {
      return yield* perform({ asPromise: async () => asPromise(), blocking: byBlocking });
    } catch (cause) {
      throw this.inspectionError(verb, name, cause);
    }
  }

  private inspectionError(verb: string, name: string, cause: unknown): TidelogError {
    if (cause instanceof TidelogError) return cause;
    const problem = `Could not ${verb} ${this.describe(name)}: ${sentence(cause)}`;
    return new TidelogError('IO', `${problem} Check the device and try again.`, { cause });
  }

  /** Always blocks if the device can: a blocking caller could not safely repeat a change in flight. */
  private *change(
    verb: string,
    name: string,
    make: (calls: Device | BlockingDevice) => unknown,
  ): IoTask {
    const { device, unchangedNames } = this;
    this.unchangedNames = undefined;
    if (unchangedNames) yield* this.rules.beforeFirstChange(this, unchangedNames);
    if (device.blocking) this.changeSync(verb, name, () => make(device.blocking!));
    else yield { asPromise: () => this.changeAsync(verb, name, () => make(device)) };
  }

  private changeSync(verb: string, name: string, change: () => void): void {
    if (this.failure) throw this.failure;
    try {
      change();
    } catch (cause) {
      throw this.changeFailed(verb, name, cause);
    }
  }

  private async changeAsync(verb: string, name: string, change: () => unknown): Promise<void> {
    if (this.failure) throw this.failure;
    try {
      await change();
    } catch (cause) {
      throw this.changeFailed(verb, name, cause);
    }
  }

  private changeFailed(verb: string, name: string, cause: unknown): TidelogError {
    const message =
      `Could not ${verb} ${this.describe(name)}: ${sentence(cause)} What was committed is safe, ` +
      'and reads go on. To write again, free some space or mend the device, and reopen the store.';
    return this.fail(new TidelogError('IO', message, { cause }));
  }
}

const sentence = (cause: unknown): string => messageOf(cause).replace(/\.?$/, '.');
