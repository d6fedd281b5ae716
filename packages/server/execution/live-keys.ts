import type { Subscription } from 'rxjs';
import type { Store } from '../../core/index.js';
import { localInternalsOf } from '../../core/internal.js';
import { replyTooLarge } from '../base/failures.js';
import { wireKey } from '../keyspace/encoding.js';
import type { Bytes } from '../resp/bytes.js';

/** The approximate overhead of a `Map` entry. */
const ENTRY_BYTES = 64;
const GONE = -Infinity;

/**
 * Every key of a store, loaded once and then kept up to date from its changes. It lets a
 * transaction list the keys at the moment it runs, without blocking other clients while they load.
 */
export class LiveKeys {
  private readonly expiries = new Map<Bytes, number>();
  private readonly subscription: Subscription;
  private wasCleared = false;

  constructor(private readonly store: Store<unknown, unknown>) {
    this.subscription = store.changes$.subscribe((change) => {
      if (change.type === 'clear') {
        this.wasCleared = true;
        this.expiries.clear();
      }
      const key = 'key' in change ? wireKey(change.key) : undefined;
      if (key === undefined) return;
      this.expiries.set(key, change.type === 'set' ? (change.expiresAt ?? Infinity) : GONE);
    });
  }

  /** Loads the existing keys. Throws if they take more than `maxBytes`. */
  async load(maxBytes: number): Promise<void> {
    let bytes = 0;
    await localInternalsOf(this.store).visitKeys((stored, expiresAt = Infinity) => {
      const key = wireKey(stored);
      if (key === undefined || this.wasCleared || this.expiries.has(key)) return;
      if ((bytes += key.length + ENTRY_BYTES) > maxBytes) throw replyTooLarge();
      this.expiries.set(key, expiresAt);
    });
  }

  keysAt(now: number): Bytes[] {
    return [...this.expiries.keys()].filter((key) => this.expiries.get(key)! > now);
  }

  close(): void {
    this.subscription.unsubscribe();
  }
}
