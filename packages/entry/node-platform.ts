import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Platform, UnsavedStore } from '../core/internal.js';
import { fileDevice, memoryDevice } from '../devices/index.js';
import { directoryRules } from '../devices/internal.js';

const unsaved = new Set<UnsavedStore>();

/** A failure here is an unhandled rejection on purpose: a script that lost writes must not exit 0. */
function saveAll(): void {
  for (const store of unsaved) void store.save();
}

/** For `process.exit()` and uncaught exceptions, after which no promise runs. */
function saveAllNow(): void {
  for (const store of unsaved) store.saveSync();
}

/** Deno does not emit `exit` after an uncaught exception. */
const LAST_EVENTS = process.versions.deno ? ['exit', 'uncaughtExceptionMonitor'] : ['exit'];

function listen(method: 'on' | 'off'): void {
  process[method]('beforeExit', saveAll);
  for (const event of LAST_EVENTS) process[method](event, saveAllNow);
}

/**
 * A listener that is added while `exit` is being emitted is never called, so a write from another
 * listener has to be saved at once. Node has no documented way to ask this.
 */
const isExiting = (): boolean => (process as { _exiting?: boolean })._exiting === true;

/** Node: a path is a directory, and unsaved stores are saved when the process ends. */
export const platform: Platform = {
  rules: directoryRules,
  deviceAt: (path) => (path === undefined ? memoryDevice() : fileDevice(path)),
  isMissing(path) {
    try {
      return !statSync(resolve(path), { throwIfNoEntry: false });
    } catch {
      // The device has the better words for a path that cannot be used.
      return false;
    }
  },
  warn: ({ message, code }) => process.emitWarning(message, { type: 'TidelogWarning', code }),
  guard(store) {
    if (isExiting()) store.saveSync();
    if (unsaved.size === 0) listen('on');
    unsaved.add(store);
    return () => {
      unsaved.delete(store);
      if (unsaved.size === 0) listen('off');
    };
  },
};
