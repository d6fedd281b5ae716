// A transaction may name keys whose values are many times the size of memory. So it looks them up in
// order, reads the device a window at a time, and keeps only what it needs of each record. It is
// first in its keys' queues meanwhile, so no write can change a key that it has looked up.

import type { Found, TransactionPlan } from '../api/internals.js';
import type { Encoded } from '../base/encoded.js';
import { MiB } from '../base/limits.js';
import { expiryOf, NO_EXPIRY, valueLengthOf } from '../format/record.js';
import { valueAt } from '../format/values.js';
import { PREFETCH_WIDTH } from '../log/record-prefetcher.js';
import type { ReadRequest } from '../storage/log-reader.js';
import type { DeviceReads } from './device-reads.js';
import { ON_DEVICE } from './finder.js';
import type { Keyspace } from './keyspace.js';
import { prefetchKeys } from './staged-keys.js';

/** A window ends with the key whose record takes its reads to this size. */
const MAX_BYTES_IN_FLIGHT = 16 * MiB;

function notRead(): never {
  throw new Error("This transaction's plan did not ask for values.");
}

/** What one call of `runTransaction` has found of its keys so far. */
export class TransactionRead {
  private readonly found: (Found<unknown> | undefined)[] = [];
  private valueBytes = 0;
  /** The positions of the keys whose records may be held in `deviceReads`. */
  private readonly window = { from: 0, until: 0 };

  constructor(
    private readonly keyspace: Keyspace,
    private readonly deviceReads: DeviceReads,
    private readonly keys: readonly Encoded[],
    private readonly plan: TransactionPlan<unknown>,
  ) {}

  /** Looks up the remaining keys. Gives `undefined` if {@link nextReads} must finish first. */
  advance(mayBlock: boolean): (Found<unknown> | undefined)[] | undefined {
    const { keyspace, keys, found } = this;
    const hasWaited = found.length > 0;
    for (let i = found.length; i < keys.length; i++) {
      if (i % PREFETCH_WIDTH === 0) prefetchKeys(keyspace, keys, i, (each) => each);
      const address = keyspace.findLive(keys[i]!, mayBlock, !this.plan.writes);
      if (address === ON_DEVICE) return undefined;
      found.push(address < 0 ? undefined : this.take());
    }
    if (!hasWaited) return found;
    // A key that was found before a wait may have expired during it.
    const now = keyspace.clock.now();
    return found.map((each) => ((each?.expiresAt ?? NO_EXPIRY) > now ? each : undefined));
  }

  /** The reads of the next window. Releases the records that have been looked up. */
  nextReads(): ReadRequest[] {
    const { keys, found, window } = this;
    for (; window.from < found.length; window.from++)
      this.deviceReads.forget(keys[window.from]!.hash);
    // A key that was in memory when its window was requested may have been evicted since. Then read
    // only the rest of that window, so that no more than one window's records are held.
    const end = window.from < window.until ? window.until : keys.length;

    const requests: ReadRequest[] = [];
    let i = window.from;
    for (let bytes = 0; i < end && bytes < MAX_BYTES_IN_FLIGHT; i++) {
      const request = this.keyspace.finder.readFor(keys[i]!);
      if (!request) continue;
      requests.push(request);
      bytes += request.likelySize;
    }
    window.until = Math.max(window.until, i);
    return requests;
  }

  /** Copies what is needed of the record that the finder has just found. */
  private take(): Found<unknown> {
    const { finder, values } = this.keyspace;
    const { page, at } = finder;
    const expiry = expiryOf(page, at);
    const expiresAt = expiry === NO_EXPIRY ? undefined : expiry;
    if (this.plan.reads !== 'values') return { read: notRead, expiresAt };
    this.valueBytes += valueLengthOf(page, at);
    this.plan.checkValueBytes?.(this.valueBytes);
    const value = valueAt(page, at).clone();
    return { read: () => values.decode(value), expiresAt };
  }
}
