// Bundlers put this in the place of node-platform.ts: see "browser" in package.json.

import type { Platform } from '../core/internal.js';
import { indexedDbDevice, memoryDevice } from '../devices/index.js';
import { directoryRules } from '../devices/internal.js';

/** A worker has no document, and hears none of the events. */
const page = globalThis as unknown as EventTarget & {
  readonly document?: { readonly visibilityState: string };
  readonly event?: Event;
};

/**
 * A hidden page may be discarded with no further event. On a reload Chromium often drops a
 * transaction begun at `pagehide`; one begun at `beforeunload` has until the next page arrives.
 */
const LAST_CHANCES = ['visibilitychange', 'beforeunload', 'pagehide'];

const isLeaving = (event: Event | undefined): boolean =>
  event?.type === 'visibilitychange'
    ? page.document?.visibilityState === 'hidden'
    : LAST_CHANCES.includes(event?.type ?? '');

/** A page or a worker: a path names a database, and a page commits when it is hidden. */
export const platform: Platform = {
  rules: directoryRules,
  deviceAt: (name) => (name === undefined ? memoryDevice() : indexedDbDevice(name)),
  warn: (error) => console.warn(error),
  guard(store) {
    if (!page.document) return () => undefined;
    const saveIfLeaving = (event: Event | undefined): void => {
      // A failure is an unhandled rejection on purpose: there is no caller to tell.
      if (isLeaving(event)) queueMicrotask(() => void store.save());
    };
    // The write may come from the app's own listener, too late for ours to hear the same event.
    saveIfLeaving(page.event);
    for (const type of LAST_CHANCES) page.addEventListener(type, saveIfLeaving);
    return () => LAST_CHANCES.forEach((type) => page.removeEventListener(type, saveIfLeaving));
  },
};
