import type { MustWait } from '../api/internals.js';
import { Action, type Functions, type Info, type Result } from '../api/session.js';
import type { Encoded } from '../base/encoded.js';
import { TidelogError } from '../base/errors.js';
import type { IncompleteValue } from '../format/structured/blobs.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { Job, Operation } from '../keyspace/operation.js';
import type { SerialTracker } from './serial-tracker.js';

/** A result, with the user's types left out. */
export type AnyResult = Result<unknown, unknown>;
/** What a user's function is told, with the user's types left out. */
export type AnyInfo = Info<unknown>;

/** What all of a session's operations share. */
export interface SessionContext {
  readonly functions: Functions<unknown, unknown, unknown, unknown>;
  readonly serials: SerialTracker;
  readonly versions: { readonly version: number };
  /** Runs `work` with every call on the store refused. */
  exclusively<T>(work: () => T): T;
  /** Whether a write may go ahead though the operation began as a read. Throws if none ever may. */
  mayWrite(): boolean;
  /** Has a running operation end with `job`, and gives the result that says `pending`. */
  continueWith(call: Invocation, job: Job<AnyResult>): AnyResult;
}

/** The result of an operation that has so far found and done nothing. */
export function resultFor(key: unknown, context: unknown, serial: number): AnyResult {
  return {
    pending: false,
    found: false,
    expired: false,
    canceled: false,
    effect: 'none',
    key,
    output: undefined,
    context,
    serial,
  };
}

/** One call on a session: its input, and its result as it is filled in. */
export class Invocation {
  /** Whether it has had its effect, or has been found to have none. */
  isComplete = false;
  /** Whether it has got as far as the user's logic, so that a failure is not the device's. */
  hasRun = false;
  /** What the finder gave for its key, and the number of that search. */
  found = -1;
  search = 0;
  /** Its key, if that is a string or a number. */
  source: Encoded['source'] = undefined;
  hash = 0;
  /** The input as a value to store: a copy, once the operation has had to wait. */
  value: unknown;

  constructor(
    readonly session: SessionContext,
    readonly result: AnyResult,
    readonly input: unknown,
    /** Whether a final result is kept for `completePending`, as the caller has no promise of it. */
    readonly isKept: boolean,
  ) {
    this.value = input;
  }

  /** @param found An address, or something negative if there is no record to speak of. */
  info(keyspace: Keyspace, found: number): AnyInfo {
    const { key, context, serial } = this.result;
    const { version } = this.session.versions;
    return {
      key,
      address: found < 0 ? -1 : found,
      mutable: keyspace.log.isMutable(found),
      version,
      context,
      serial,
    };
  }

  /** Ends an operation that writes nothing. */
  complete(): AnyResult {
    this.isComplete = true;
    this.session.serials.complete(this.result.serial!);
    return this.result;
  }

  /** Ends an operation that has just written the record at `address`. */
  wrote(keyspace: Keyspace, address: number, effect: AnyResult['effect']): AnyResult {
    const { functions } = this.session;
    const result = this.complete();
    result.effect = effect;
    try {
      functions.written?.(this.info(keyspace, address));
    } catch (error) {
      // A throw would tell the caller that nothing changed.
      result.error = error;
    }
    return result;
  }

  /** Ends an operation whose callback returned an Action that writes nothing, or throws if that Action is not allowed. */
  decline(action: Action, callback: string, maySkip = true): AnyResult {
    if (action === Action.Cancel) {
      Object.assign(this.result, {
        canceled: true,
        found: false,
        expired: false,
        output: undefined,
      });
    } else if (action !== Action.Skip || !maySkip) {
      const name = action.description!.replace('tidelog.', '');
      const message = `${callback} may not return ${name}. Return a value, or another Action.`;
      throw new TidelogError('INVALID_VALUE', message);
    }
    return this.complete();
  }

  /** The key again, after user code that may have reused its scratch space. Cheaper than a copy. */
  refresh(keyspace: Keyspace, key: Encoded): Encoded {
    const isIntact = key.source === this.source && key.hash === this.hash;
    return isIntact || this.source === undefined ? key : keyspace.keys.load(this.source);
  }

  /** Gives the key a value, and gives the record's address. */
  set(keyspace: Keyspace, lockedKey: Encoded, value: Encoded, expiresAt: number): number {
    const key = this.refresh(keyspace, lockedKey);
    return keyspace.set(key, value, expiresAt, keyspace.finder.again(key, this.found, this.search));
  }

  /** Leaves the operation pending until a value's Blobs have been read, and then ends it with `write`. */
  writeLater(
    keyspace: Keyspace,
    lockedKey: Encoded,
    value: IncompleteValue,
    write: (key: Encoded, value: Encoded) => AnyResult,
  ): AnyResult {
    const key = this.refresh(keyspace, lockedKey).clone();
    const logic = (): AnyResult => write(key, value.completed());
    return this.session.continueWith(this, {
      writes: true,
      keys: [key],
      blobsRead: value.readBlobs(),
      apply: () => withKeyLocked(keyspace, key, this, keyspace.finder.inMemory(key), logic),
    });
  }

  /** Deletes a key whose value a callback has called expired. */
  expire(keyspace: Keyspace, key: Encoded): AnyResult {
    this.result.expired = true;
    return this.remove(keyspace, key, 'expire');
  }

  remove(keyspace: Keyspace, key: Encoded, change: 'delete' | 'expire'): AnyResult {
    const { tail } = keyspace.log;
    const address = keyspace.delete(this.refresh(keyspace, key), change);
    return address < 0
      ? this.complete()
      : this.wrote(keyspace, address, address < tail ? 'inPlace' : 'created');
  }
}

/** What is left of an operation once its key has been looked up. It may call user code. */
type Logic = (
  keyspace: Keyspace,
  key: Encoded,
  call: Invocation,
  found: number,
) => AnyResult | MustWait;

/** An operation that takes a session's call and gives its result. */
export type SessionOperation = Operation<Invocation, void, AnyResult>;

/** Runs an operation's logic with its key locked, as `update` does for the store. */
export function withKeyLocked(
  keyspace: Keyspace,
  scratchKey: Encoded,
  call: Invocation,
  found: number,
  logic: Logic,
): AnyResult | MustWait {
  const key = scratchKey.source === undefined ? scratchKey.clone() : scratchKey;
  call.source = key.source;
  call.hash = key.hash;
  call.hasRun = true;
  call.found = found;
  call.search = keyspace.finder.searches;
  keyspace.lockedHashes.push(key.hash);
  try {
    return logic(keyspace, key, call, found);
  } finally {
    keyspace.lockedHashes.pop();
  }
}
