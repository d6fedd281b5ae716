import type { Change, Key } from 'tidelog';
import { fingerprint, keyId } from './fingerprint.js';

export const ABSENT = fingerprint(undefined);

/** For each key, the fingerprint of every value it has had over some time. */
export type History = Map<string, Set<string>>;

/** What a store should hold: a `Map`, but for comparing bytes by content. */
export class Model {
  readonly entries = new Map<string, { key: Key; value: unknown; expiresAt: number }>();
  /** Every expiry time still to come that any key has had. */
  readonly deadlines = new Set<number>();
  private readonly histories = new Set<History>();

  constructor(readonly clock: { now(): number }) {}

  get(key: Key): unknown {
    return this.entries.get(keyId(key))?.value;
  }

  /** `Infinity` for a key that never expires, or is absent. */
  expiryOf(key: Key): number {
    return this.entries.get(keyId(key))?.expiresAt ?? Infinity;
  }

  /** `undefined` deletes, and so does a time that has come. */
  put(key: Key, given: unknown, expiresAt = Infinity): void {
    const id = keyId(key);
    const value = expiresAt > this.clock.now() ? given : undefined;
    if (value !== undefined && expiresAt < Infinity) this.deadlines.add(expiresAt);
    if (value === undefined) this.entries.delete(id);
    else this.entries.set(id, { key, value, expiresAt });
    for (const history of this.histories) {
      history.set(id, (history.get(id) ?? new Set([ABSENT])).add(fingerprint(value)));
    }
  }

  clear(): void {
    for (const { key } of this.entries.values()) this.put(key, undefined);
  }

  /** Removes the keys whose time has come. */
  expire(): void {
    const now = this.clock.now();
    for (const { key, expiresAt } of this.entries.values()) {
      if (expiresAt <= now) this.put(key, undefined);
    }
    for (const time of this.deadlines) if (time <= now) this.deadlines.delete(time);
  }

  replay(change: Change<Key, unknown>): void {
    if (change.type === 'set') this.put(change.key, change.value, change.expiresAt);
    else if ('key' in change) this.put(change.key, undefined);
    else if (change.type === 'clear') this.clear();
    else throw new Error('The store reported a trim, which no command asks for.');
  }

  /** Records from now until the function that this returns is called. */
  record(): () => History {
    const history: History = new Map();
    for (const [id, { value }] of this.entries) history.set(id, new Set([fingerprint(value)]));
    this.histories.add(history);
    return () => (this.histories.delete(history), history);
  }
}
