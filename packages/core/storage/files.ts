import { type BlockingDevice, type Device, isPermanentFailure } from '../base/device.js';
import { TidelogError } from '../base/errors.js';
import { type IoTask, perform } from '../runtime/io-task.js';
import { sentence, writeError } from './write-errors.js';

/** The device's methods that change files, and how a message names each. */
const VERBS = {
  append: 'write',
  flush: 'write',
  truncate: 'shorten',
  remove: 'remove',
  sync: 'sync',
};
type Change = keyof typeof VERBS;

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
 * A device as the engine uses it: as tasks, with coded errors, and with no change after one that
 * failed. If that failure is transient, the owner may try again between {@link beginRetry} and
 * {@link endRetry}, and must first undo what the failed call left.
 */
export class Files {
  readonly canBlock: boolean;
  /** Why writes are refused: the first change that failed. It stays until a retry has succeeded. */
  failure: TidelogError | undefined = undefined;
  /** Whether that failure lasts until the device is opened again. */
  isPermanent = false;
  /** Whether the owner retries. If not, every failure is permanent. */
  isRetried = false;
  /** Called at each failure, that of a retry included. */
  onFailure: (error: TidelogError) => void = () => undefined;
  bytesWritten = 0;
  /** Resolves when the syncs that a blocking one has superseded have ended. They may still fail. */
  supersededSyncs: Promise<void> | undefined = undefined;
  /** A commit that seems durable may not be: one of those syncs failed, or recovery's did. */
  isInDoubt = false;
  /** The last listing, until the rules have acted on it. An open that fails has changed nothing. */
  private unchangedNames: string[] | undefined;
  private isRetrying = false;
  private readonly failures = new WeakSet<TidelogError>();

  constructor(
    readonly device: Device,
    readonly rules: DirectoryRules,
  ) {
    this.canBlock = device.blocking !== undefined;
  }

  /** What a change would throw now. Unlike {@link failure}, it is not set during a retry. */
  get refusal(): TidelogError | undefined {
    return this.isRetrying ? undefined : this.failure;
  }

  /** A file's place, for messages. */
  describe(name: string): string {
    return `${name} in ${JSON.stringify(this.device.location)}`;
  }

  lock(): IoTask {
    return this.inspect('open', 'the store', () => this.device.lock());
  }

  /** A read-only view of the device, which must offer one. */
  openView(): IoTask<Device> {
    return this.inspect('open', 'the store', () => this.device.openReadOnly!());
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
    yield* this.change('append', name, (calls) => calls.append(name, bytes));
    this.bytesWritten += bytes.length;
  }

  truncate(name: string, size: number): IoTask {
    return this.change('truncate', name, (calls) => calls.truncate(name, size));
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
    return this.changeAsync('flush', 'the log', () => this.device.flush!());
  }

  /** Removes unfinished files that nothing depends on, if it can, even after a failure. */
  *abandon(names: readonly string[]): IoTask {
    const { device } = this;
    for (const name of names) {
      try {
        if (device.blocking) device.blocking.remove(name);
        else yield { asPromise: async () => device.remove(name) };
      } catch {
        // The failure that led here is the one to report.
      }
    }
  }

  async unlock(): Promise<void> {
    try {
      await this.device.unlock();
    } catch (cause) {
      throw this.inspectionError('close', 'the store', cause);
    }
  }

  /** Refuses further writes, and gives the failure that is then in force. */
  fail(error: TidelogError, isPermanent = true): TidelogError {
    if (this.refusal && (this.isPermanent || !isPermanent)) return this.refusal;
    // Transient failures in a row are one event to users, and so share one error.
    const failure = (this.failure = isPermanent ? error : (this.failure ?? error));
    this.failures.add(failure);
    this.isPermanent = isPermanent;
    this.isRetrying = false;
    this.onFailure(failure);
    return failure;
  }

  /** Whether something thrown is, or has been, {@link failure}. */
  isFailure(thrown: unknown): boolean {
    return this.failures.has(thrown as TidelogError);
  }

  /** Lets changes through again, until one fails. Throws a failure that is permanent. */
  beginRetry(): void {
    if (this.isPermanent) throw this.failure!;
    this.isRetrying = true;
  }

  /** Clears the failure, or throws it if a change has failed since {@link beginRetry}. */
  endRetry(): void {
    if (this.refusal) throw this.refusal;
    this.isRetrying = false;
    this.failure = undefined;
  }

  private supersede(sync: Promise<void>): void {
    const outcome = sync.catch(() => (this.isInDoubt ||= this.isPermanent));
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
    method: Change,
    name: string,
    make: (calls: Device | BlockingDevice) => unknown,
  ): IoTask {
    const { device, unchangedNames } = this;
    if (unchangedNames) yield* this.applyRules(unchangedNames);
    if (device.blocking) this.changeSync(method, name, () => make(device.blocking!));
    else yield { asPromise: () => this.changeAsync(method, name, () => make(device)) };
  }

  private *applyRules(names: string[]): IoTask {
    this.unchangedNames = undefined;
    try {
      yield* this.rules.beforeFirstChange(this, names);
    } catch (error) {
      this.unchangedNames = names;
      throw error;
    }
  }

  private changeSync(method: Change, name: string, change: () => void): void {
    if (this.refusal) throw this.refusal;
    try {
      change();
    } catch (cause) {
      throw this.changeFailed(method, name, cause);
    }
  }

  private async changeAsync(method: Change, name: string, change: () => unknown): Promise<void> {
    if (this.refusal) throw this.refusal;
    try {
      await change();
    } catch (cause) {
      throw this.changeFailed(method, name, cause);
    }
  }

  private changeFailed(method: Change, name: string, cause: unknown): TidelogError {
    const isPermanent = !this.isRetried || isPermanentFailure(cause, method);
    const attempt = `${VERBS[method]} ${this.describe(name)}`;
    return this.fail(writeError(attempt, cause, isPermanent), isPermanent);
  }
}
