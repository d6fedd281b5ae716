import type { Observable, Subscription } from 'rxjs';
import type { Change } from '../../core/index.js';
import { checkNameLimits, type NameLimits } from '../base/failures.js';
import { wireKey } from '../keyspace/encoding.js';
import { type Bytes, detached } from '../resp/bytes.js';

interface Watch {
  /** Whether each key was present when it was first watched. */
  readonly keys: Map<Bytes, boolean>;
  bytes: number;
  wasWritten: boolean;
}

/**
 * The keys that clients watch. Only `set` changes are tracked. A delete, an expiry or a trim leaves
 * the key absent, which EXEC detects by comparing its presence.
 */
export class Watches {
  private readonly byClient = new Map<number, Watch>();
  private readonly byKey = new Map<Bytes, Set<Watch>>();
  private subscription: Subscription | undefined;

  constructor(
    private readonly changes$: Observable<Change<unknown, unknown>>,
    private readonly limits: NameLimits,
  ) {}

  add(client: number, name: Bytes, isPresent: boolean): void {
    const watch = this.byClient.get(client) ?? { keys: new Map(), bytes: 0, wasWritten: false };
    if (watch.keys.has(name)) return;
    const key = detached(name);
    this.byClient.set(client, watch);
    watch.keys.set(key, isPresent);
    watch.bytes += key.length;
    this.byKey.set(key, (this.byKey.get(key) ?? new Set()).add(watch));
    this.subscription ??= this.changes$.subscribe((change) => {
      const written = change.type === 'set' ? wireKey(change.key) : undefined;
      if (written === undefined) return;
      for (const each of this.byKey.get(written) ?? []) each.wasWritten = true;
    });
  }

  keysOf(client: number): Bytes[] {
    return [...(this.byClient.get(client)?.keys.keys() ?? [])];
  }

  /** Throws if also watching these keys would exceed a limit. */
  checkLimits(client: number, keys: readonly Bytes[]): void {
    const watch = this.byClient.get(client);
    const held = { size: watch?.keys.size ?? 0, bytes: watch?.bytes ?? 0 };
    const added = keys.filter((key) => !watch?.keys.has(key));
    checkNameLimits('watched keys', held, added, this.limits);
  }

  /** Whether all of a client's keys are as they were. */
  areUnchanged(client: number, isPresent: (key: Bytes) => boolean): boolean {
    const watch = this.byClient.get(client);
    if (!watch) return true;
    return !watch.wasWritten && [...watch.keys].every(([key, was]) => was === isPresent(key));
  }

  remove(client: number): void {
    const watch = this.byClient.get(client);
    if (!watch) return;
    this.byClient.delete(client);
    for (const key of watch.keys.keys()) {
      const watches = this.byKey.get(key)!;
      watches.delete(watch);
      if (watches.size === 0) this.byKey.delete(key);
    }
    if (this.byClient.size > 0) return;
    this.subscription?.unsubscribe();
    this.subscription = undefined;
  }
}
