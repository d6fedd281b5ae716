import { filter, fromEvent, type Subscription } from 'rxjs';
import type { Change } from '../core/index.js';
import { check, type FeedSource, internalsOf } from '../core/internal.js';
import { isClosing, type ObservableStore } from './base/observable-store.js';
import { ReleasingIterator } from './releasing-iterator.js';

/** A place in a store's feed. It is good across restarts. Its contents are not part of the API. */
export type Cursor = string;

/** Where a {@link feed} starts and when it ends. */
export interface FeedOptions {
  /** `'start'`, the default, begins with every live key. `'now'` gives what is written after the first pull. */
  from?: 'start' | 'now' | (Cursor & {}) | undefined;
  /** Whether to wait for more commits once it has caught up. Default: true. */
  follow?: boolean | undefined;
  /** Ends the feed, with no error. */
  signal?: AbortSignal | undefined;
}

/** Some committed changes, in order, and the place just after them. */
export interface FeedBatch<K, V> {
  /** In the order in which to apply them. A `clear` is alone in its batch. */
  changes: (Extract<Change<K, V>, { type: 'set' | 'clear' }> | { type: 'delete'; key: K })[];
  /** Save it once the changes are applied, and give it as `from` to resume. */
  cursor: Cursor;
}

/**
 * A store's committed changes, pulled at the reader's pace. A first batch always comes, even if
 * empty. It ends, with no error, when the store closes or the signal aborts.
 *
 * @example
 * for await (const { changes, cursor } of feed(store, { from: saved ?? 'start' })) {
 *   await send(changes);
 *   saved = cursor;
 * }
 */
export function feed<K, V>(
  store: ObservableStore<K, V>,
  options?: FeedOptions,
): AsyncIterable<FeedBatch<K, V>> {
  return {
    [Symbol.asyncIterator]: () =>
      new ReleasingIterator((resources) => run(store, options, resources)),
  };
}

function checkFeedOptions(options: FeedOptions | undefined): FeedOptions {
  const isText = (given: unknown): boolean => typeof given === 'string';
  const isSignal = (given: unknown): boolean =>
    check.hasMethods(given, ['addEventListener', 'removeEventListener', 'throwIfAborted']);
  const shape = {
    from: check.custom<string>("'start', 'now' or a cursor", isText),
    follow: check.choice(true, false),
    signal: check.custom<AbortSignal>('an AbortSignal', isSignal),
  };
  return check.checkOptions('feed', shape, options);
}

/** Its resources are added to `resources`, so unsubscribing that frees them even while it waits. */
async function* run<K, V>(
  store: ObservableStore<K, V>,
  options: FeedOptions | undefined,
  resources: Subscription,
): AsyncGenerator<FeedBatch<K, V>, void> {
  const internals = internalsOf(store);
  const { from = 'start', follow = true, signal } = checkFeedOptions(options);
  if (signal?.aborted) return;
  internals.checkOpen();

  let wake = (): void => {};
  const end = (): void => resources.unsubscribe();
  const commitsAndErrors$ = store.events$.pipe(
    filter(({ type }) => type === 'commit' || type === 'error'),
  );
  resources.add(commitsAndErrors$.subscribe({ next: () => wake(), complete: end }));
  resources.add(() => wake());
  if (signal) resources.add(fromEvent(signal, 'abort').subscribe(end));

  try {
    const source = await internals.openFeed(from);
    resources.add(() => source.close());
    const nextCommit = (): Promise<void> => {
      internals.checkOpen();
      return new Promise((resolve) => (wake = resolve));
    };
    yield* batches(source, resources, follow && nextCommit);
  } catch (error) {
    if (!isClosing(error)) throw error;
  }
}

async function* batches<K, V>(
  source: FeedSource<K, V>,
  resources: Subscription,
  nextCommit: false | (() => Promise<void>),
): AsyncGenerator<FeedBatch<K, V>, void> {
  let lastCursor: Cursor | undefined;
  let goal = source.committed;
  while (!resources.closed) {
    const wasListing = source.isListing;
    const changes = await source.read();
    // A listing leaves out the keys that later commits have written, so those must be read too.
    if (wasListing || source.isListing) goal = source.committed;
    const isCaughtUp = !source.isListing && source.address >= goal;
    const isLast = isCaughtUp && !nextCommit;
    const { cursor } = source;
    if (changes.length > 0 || (isCaughtUp && !lastCursor) || (isLast && cursor !== lastCursor)) {
      lastCursor = cursor;
      yield { changes: changes as FeedBatch<K, V>['changes'], cursor };
    }
    if (isLast) return;
    if (!nextCommit || resources.closed || source.address < source.committed) continue;
    if (source.failure) throw source.failure;
    await nextCommit();
  }
}
