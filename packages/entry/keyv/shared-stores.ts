import type { Options, Store } from '../../core/index.js';
import { open } from '../index.js';

/** A store that is open or opening, and the way to let go of it. */
export interface Lease {
  readonly store: Promise<Store<string, unknown>>;
  release(): Promise<void>;
}

interface Shared {
  readonly store: Promise<Store<string, unknown>>;
  users: number;
  closing?: Promise<unknown>;
}

const byPlace = new Map<unknown, Shared>();

/**
 * Opens a store, or joins the one already open at the same path or device: Keyv wants an adapter
 * for each namespace, and a store has one owner. The last to let go closes it.
 */
export function lease(options: string | Options<string, unknown> | undefined): Lease {
  const place = (typeof options === 'string' ? options : (options?.path ?? options?.device)) ?? {};
  const before = byPlace.get(place);
  const shared: Shared =
    before && !before.closing
      ? before
      : { store: Promise.resolve(before?.closing).then(() => open(options)), users: 0 };
  const forget = (): unknown => byPlace.get(place) === shared && byPlace.delete(place);
  byPlace.set(place, shared);
  shared.users++;
  shared.store.catch(forget);
  return {
    store: shared.store,
    async release() {
      if (--shared.users > 0) return;
      const closed = shared.store.then(
        (store) => store.close(),
        () => undefined,
      );
      shared.closing = closed.then(forget, forget);
      await closed;
    },
  };
}
