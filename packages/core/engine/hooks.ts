import type { Observable, SchedulerLike } from 'rxjs';
import type { Store, StoredValue } from '../api/store.js';
import { isBytes } from '../codecs/codec.js';
import { TidelogError } from '../errors.js';
import type { Change } from '../events.js';
import { FeedReader } from '../feed/feed-reader.js';
import { NEVER } from '../log/record.js';
import { batch, type Write } from '../operations/batch.js';
import { type Held, toHeld } from '../operations/transact.js';
import { type AtOnce, atOnce } from './at-once.js';
import type { Engine } from './engine.js';
import { engines } from './engines.js';
import { iterate, visitAll } from './iteration.js';
import { observeKey } from './observe-key.js';

/** A place in a store's committed changes. See {@link FeedReader} for each member. */
export interface FeedSource<K, V> extends Pick<
  FeedReader,
  'address' | 'cursor' | 'committed' | 'isListing' | 'failure' | 'close'
> {
  read(): Promise<Change<K, V>[]>;
}

/** What tidelog's own packages need of a store beyond its public API. Not for users. */
export interface StoreHooks<K, V> extends AtOnce<K, V> {
  /** The store's clock and timers. */
  readonly scheduler: SchedulerLike;
  /** How often the store commits by itself, in milliseconds. */
  readonly commitInterval: number | false;
  /** Throws `CLOSED` once `close` has been called. */
  checkOpen(): void;
  /** As a `batch` of one, but a write that is refused outright throws. */
  write(write: Write<K, V>): Promise<void>;
  /** Something that a `Map` finds equal just when the store finds the keys equal. */
  identify(key: K): unknown;
  /** A test for keys, by the rule that `entries` has. Throws for what is not a prefix. */
  matcher(prefix: unknown): (key: K) => boolean;
  /**
   * What a key holds: now, and after each write, delete, `clear` or trim. May repeat `undefined`.
   * An expiry shows only once the store notices it. Completes at `close`.
   */
  observe(key: K): Observable<Held<V>>;
  /** As `forEach`, over the keys with a prefix, with their expiry times. */
  visit(prefix: unknown, fn: (key: K, held: StoredValue<V>) => unknown): Promise<void>;
  /** Each live key once, without decoding its value. Return `false` to stop. */
  visitKeys(fn: (key: K, expiresAt: number | undefined) => unknown): Promise<void>;
  /** As `entries`, with their expiry times. */
  held(): AsyncIterable<[K, StoredValue<V>]>;
  /** `from` is `'start'`, `'now'` or a cursor. Close what it gives. */
  openFeed(from: unknown): Promise<FeedSource<K, V>>;
}

const made = new WeakMap<Engine, StoreHooks<unknown, unknown>>();

/** The hooks of a store. Throws `INVALID_OPTIONS` for anything else. */
export function hooksOf<K, V>(store: Store<K, V>): StoreHooks<K, V> {
  const engine = engines.get(store);
  if (!engine) {
    throw new TidelogError(
      'INVALID_OPTIONS',
      'This needs a store: pass what `await open()` gives.',
    );
  }
  if (!made.has(engine)) made.set(engine, createHooks(engine));
  return made.get(engine) as StoreHooks<K, V>;
}

function createHooks(engine: Engine): StoreHooks<unknown, unknown> {
  const { keys, values } = engine.space;
  return {
    ...atOnce(engine),
    scheduler: engine.settings.scheduler,
    commitInterval: engine.settings.commitInterval,
    checkOpen: () => engine.dispatcher.checkOpen(),
    write: (write) => engine.dispatcher.jobLater(batch(engine.space, [write])),
    identify(userKey) {
      const key = keys.prepare(userKey);
      if (isBytes(key)) return `\0b${key.join()}`;
      return typeof key === 'string' && key.startsWith('\0') ? `\0s${key}` : key;
    },
    matcher(prefix) {
      if (typeof prefix === 'string')
        return (key) => typeof key === 'string' && key.startsWith(prefix);
      const matches = keys.startingWith(prefix);
      return (key) => matches(keys.encode(key));
    },
    observe: (key) => observeKey(engine, key),
    async visit(prefix, fn) {
      const matches = prefix === undefined ? undefined : keys.startingWith(prefix);
      await visitAll(engine, ({ key, value, expiresAt }) =>
        matches?.(key) === false
          ? true
          : fn(keys.decode(key), toHeld(values.decode(value), expiresAt)),
      );
    },
    visitKeys: (fn) =>
      visitAll(engine, ({ key, expiresAt }) =>
        fn(keys.decode(key), expiresAt === NEVER ? undefined : expiresAt),
      ),
    held: () =>
      iterate(engine, {}, ({ key, value, expiresAt }) => [
        keys.decode(key),
        toHeld(values.decode(value), expiresAt),
      ]),
    openFeed: (from) => FeedReader.open(engine, from),
  };
}
