import type { Options } from '../core/index.js';
import { check, sharedByCopies } from '../core/internal.js';
import { open } from '../entry/index.js';
import { openShared, type SharedOptions, type SharedStore } from '../shared/index.js';

/** The options of `open` or, with `shared: true`, those of `openShared`. */
export type KeyvTidelogOptions =
  | (Options<string, unknown> & { shared?: false | undefined })
  | (SharedOptions<string, unknown> & { shared: true });

/** What the adapter uses of either kind of store. */
export type Keyed = Omit<SharedStore<string, unknown>, 'owner$'>;

/** A store that is open or opening, and the way to let go of it. */
export interface Lease {
  readonly store: Promise<Keyed>;
  release(): Promise<void>;
}

interface Opened {
  readonly store: Promise<Keyed>;
  users: number;
  closing?: Promise<unknown>;
}

const byPlace = sharedByCopies('keyvStores', () => new Map<unknown, Opened>());
const shape = { shared: check.choice(true, false) };

function openEither(given: string | KeyvTidelogOptions | undefined): Promise<Keyed> {
  if (typeof given !== 'object' || given === null || !('shared' in given)) return open(given);
  const { shared, ...options } = given;
  check.checkOptions('KeyvTidelog', shape, { shared });
  return shared ? openShared(options as SharedOptions<string, unknown>) : open(options);
}

/**
 * Opens a store, or joins the one already open at the same path or device: Keyv wants an adapter
 * for each namespace, and a store has one owner. The last to let go closes it.
 */
export function lease(options: string | KeyvTidelogOptions | undefined): Lease {
  const { path, device }: Options<string, unknown> =
    typeof options === 'string' ? { path: options } : (options ?? {});
  const place = path ?? device ?? {};
  const before = byPlace.get(place);
  const opened: Opened =
    before && !before.closing
      ? before
      : { store: Promise.resolve(before?.closing).then(() => openEither(options)), users: 0 };
  const forget = (): unknown => byPlace.get(place) === opened && byPlace.delete(place);
  byPlace.set(place, opened);
  opened.users++;
  opened.store.catch(forget);
  return {
    store: opened.store,
    async release() {
      if (--opened.users > 0) return;
      const closed = opened.store.then(
        (store) => store.close(),
        () => undefined,
      );
      opened.closing = closed.then(forget, forget);
      await closed;
    },
  };
}
