import { type Encoded, sameKey } from '../codecs/encoded.js';
import type { Keys } from '../codecs/keys.js';
import type { Values } from '../codecs/values.js';
import type { Change } from '../events.js';
import { NEVER } from '../log/record.js';
import { type Outbox, Topic } from '../runtime/outbox.js';

/** The change that reports a set. It has `expiresAt` only if the key expires. */
export const setChange = (
  key: unknown,
  value: unknown,
  expiresAt: number,
): Change<unknown, unknown> =>
  expiresAt === NEVER ? { type: 'set', key, value } : { type: 'set', key, value, expiresAt };

/** A key's next state: no value if it is absent. */
export interface Version {
  value: Encoded | undefined;
  expiresAt: number;
}

/** Hears of one key, and costs writes to other keys one lookup. It is called from the outbox. */
export interface KeyWatcher {
  readonly key: Encoded;
  changed(version: Version): void;
  /** The key may have gone, with no record to say so. */
  trimmed(): void;
}

/**
 * Tells `changes$` and the watchers of single keys. Objects are decoded from what was stored, so a
 * caller's later edits do not show.
 */
export class ChangeStream {
  readonly all: Topic<Change<unknown, unknown>>;
  private readonly watchers = new Map<number, Set<KeyWatcher>>();
  /** Within a batch, what each watcher is to be told: only its key's last version. */
  private told: Map<KeyWatcher, Version> | undefined;

  constructor(
    private readonly outbox: Outbox,
    private readonly keys: Keys<unknown>,
    private readonly values: Values<unknown>,
  ) {
    this.all = new Topic(outbox);
  }

  /** Whether there is anyone to tell. */
  get observed(): boolean {
    return this.all.observed || this.watchers.size > 0;
  }

  /** Gives a function that ends the watch. */
  watch(watcher: KeyWatcher): () => void {
    const { watchers } = this;
    const { hash } = watcher.key;
    const alike = watchers.get(hash) ?? new Set();
    watchers.set(hash, alike.add(watcher));
    return () => {
      if (alike.delete(watcher) && alike.size === 0) watchers.delete(hash);
    };
  }

  set(key: Encoded, value: Encoded, expiresAt: number): void {
    if (this.watchers.size > 0 && this.watchers.has(key.hash))
      this.tellWatchers(key, value, expiresAt);
    if (!this.all.observed) return;
    if (key.source !== undefined && value.source !== undefined) {
      this.all.publish(setChange(key.source, value.source, expiresAt));
    } else {
      this.setLater(key.keep(), value.keep(), expiresAt);
    }
  }

  gone(type: 'delete' | 'expire', key: Encoded): void {
    this.tellWatchers(key, undefined, NEVER);
    if (!this.all.observed) return;
    const kept = key.keep();
    this.all.publishLater(() => ({ type, key: kept.source ?? this.keys.decode(kept) }));
  }

  lost(type: 'clear' | 'trim'): void {
    for (const watcher of [...this.watchers.values()].flatMap((alike) => [...alike])) {
      if (type === 'clear') this.tell(watcher, undefined, NEVER);
      else this.outbox.push(() => watcher.trimmed());
    }
    this.all.publish({ type });
  }

  /** Makes the changes of `work` look like one to a watcher. */
  together(work: () => void): void {
    this.told = this.watchers.size > 0 ? new Map() : undefined;
    try {
      work();
    } finally {
      this.told = undefined;
    }
  }

  /** Has a watcher told of a version, in its turn among all changes. */
  tell(watcher: KeyWatcher, value: Encoded | undefined, expiresAt: number): void {
    const version = { value: value?.keep(), expiresAt };
    const earlier = this.told?.get(watcher);
    if (earlier) return void Object.assign(earlier, version);
    this.told?.set(watcher, version);
    this.outbox.push(() => watcher.changed(version));
  }

  private tellWatchers(key: Encoded, value: Encoded | undefined, expiresAt: number): void {
    for (const watcher of this.watchers.get(key.hash) ?? []) {
      if (sameKey(watcher.key, key)) this.tell(watcher, value, expiresAt);
    }
  }

  private setLater(key: Encoded, value: Encoded, expiresAt: number): void {
    this.all.publishLater(() =>
      setChange(key.source ?? this.keys.decode(key), this.values.decode(value), expiresAt),
    );
  }
}
