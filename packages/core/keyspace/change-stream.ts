import type { Change } from '../api/events.js';
import { type Encoded, sameKey } from '../base/encoded.js';
import type { Keys } from '../format/keys.js';
import { NO_EXPIRY } from '../format/record.js';
import type { Values } from '../format/values.js';
import type { Audience, Outbox } from '../runtime/outbox.js';
import { Topic } from '../runtime/topic.js';
import type { Mutation, MutationListener, Mutations } from './mutations.js';

/** The change that reports a set. It has `expiresAt` only if the key expires. */
export const setChange = <K, V>(key: K, value: V, expiresAt: number): Change<K, V> =>
  expiresAt === NO_EXPIRY ? { type: 'set', key, value } : { type: 'set', key, value, expiresAt };

/** A key's next state: no value if it is absent. */
export interface Version {
  value: Encoded | undefined;
  expiresAt: number;
}

/** Is told of one key, and costs writes to other keys one lookup. It is called from the outbox. */
export interface KeyWatcher extends Audience {
  readonly key: Encoded;
  changed(version: Version): void;
  /** The key may have gone, with no record to say so. */
  trimmed(): void;
}

/**
 * Tells `changes$` and the watchers of single keys. Objects are decoded from what was stored, so a
 * caller's later edits do not show.
 */
export class ChangeStream implements MutationListener {
  readonly all: Topic<Change<unknown, unknown>>;
  private readonly watchers = new Map<number, Set<KeyWatcher>>();
  private stopListening: (() => void) | undefined;
  /** Within a batch, what each watcher is to be told: only its key's last version. */
  private told: Map<KeyWatcher, Version> | undefined;

  constructor(
    private readonly outbox: Outbox,
    private readonly mutations: Mutations,
    private readonly keys: Keys<unknown>,
    private readonly values: Values<unknown>,
  ) {
    this.all = new Topic(outbox, () => this.listenIfObserved());
  }

  /** Gives a function that ends the watch. */
  watch(watcher: KeyWatcher): () => void {
    const { watchers } = this;
    const { hash } = watcher.key;
    const alike = watchers.get(hash) ?? new Set();
    watchers.set(hash, alike.add(watcher));
    this.listenIfObserved();
    return () => {
      if (alike.delete(watcher) && alike.size === 0) watchers.delete(hash);
      this.listenIfObserved();
    };
  }

  onMutation({ type, key, value, expiresAt }: Mutation): void {
    if (type === 'copy' || type === 'drop') return;
    if (this.watchers.size > 0 && this.watchers.has(key.hash)) {
      this.tellWatchers(key, type === 'set' ? value : undefined, expiresAt);
    }
    if (!this.all.observed) return;
    if (type !== 'set') {
      this.publishRemoval(type, key.clone());
    } else if (key.source !== undefined && value.source !== undefined) {
      this.all.publish(setChange(key.source, value.source, expiresAt), key.length + value.length);
    } else {
      this.publishSet(key.clone(), value.clone(), expiresAt);
    }
  }

  onLoss(type: 'clear' | 'trim'): void {
    for (const watcher of [...this.watchers.values()].flatMap((alike) => [...alike])) {
      if (type === 'clear') this.tell(watcher, undefined, NO_EXPIRY);
      else this.outbox.push(() => watcher.trimmed(), watcher);
    }
    this.all.publish({ type });
  }

  /** Makes the changes of `work` look like one to a watcher. */
  asOneChange(work: () => void): void {
    this.told = this.watchers.size > 0 ? new Map() : undefined;
    try {
      work();
    } finally {
      this.told = undefined;
    }
  }

  /** Has a watcher told of a version, in order with all other changes. */
  tell(watcher: KeyWatcher, value: Encoded | undefined, expiresAt: number): void {
    const version = { value: value?.clone(), expiresAt };
    const earlier = this.told?.get(watcher);
    if (earlier) return void Object.assign(earlier, version);
    this.told?.set(watcher, version);
    this.outbox.push(() => watcher.changed(version), watcher, value?.length);
  }

  private tellWatchers(key: Encoded, value: Encoded | undefined, expiresAt: number): void {
    for (const watcher of this.watchers.get(key.hash) ?? []) {
      if (sameKey(watcher.key, key)) this.tell(watcher, value, expiresAt);
    }
  }

  /** It listens only while there is someone to tell, so that otherwise writes pay nothing. */
  private listenIfObserved(): void {
    if (this.all.observed || this.watchers.size > 0) {
      this.stopListening ??= this.mutations.listen(this);
    } else {
      this.stopListening?.();
      this.stopListening = undefined;
    }
  }

  private publishRemoval(type: 'delete' | 'expire', key: Encoded): void {
    this.all.publishLater(() => ({ type, key: key.source ?? this.keys.decode(key) }), key.length);
  }

  private publishSet(key: Encoded, value: Encoded, expiresAt: number): void {
    this.all.publishLater(
      () => setChange(key.source ?? this.keys.decode(key), this.values.decode(value), expiresAt),
      key.length + value.length,
    );
  }
}
