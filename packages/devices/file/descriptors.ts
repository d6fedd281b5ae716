// File descriptors are limited per process, so every file device of a thread shares this module.

import fs from 'node:fs';
import { sharedByCopies } from '../../core/internal.js';
import { hasCode, transient } from '../errors.js';

/** The most files that one device keeps open, not counting those with a call in flight. */
export const MAX_OPEN_FILES = 256;
const MIN_OPEN_FILES = 4;

/** Holds descriptors that it can close on request. */
interface DescriptorCache {
  /** Closes idle files until at most `limit` are open. Returns whether it closed any. */
  trim(limit: number): boolean;
}

/** Every file cache in use. Each adds and removes itself. */
export const descriptorCaches = sharedByCopies(
  'descriptorCaches',
  () => new Set<DescriptorCache>(),
);

/** Whether an error says that the process or the system has run out of descriptors. */
export const isOutOfDescriptors = (error: unknown): boolean => hasCode(error, 'EMFILE', 'ENFILE');

/**
 * How many files one device may keep open. Each takes up to two descriptors, so where the limit of
 * the process is known, this leaves three quarters of it for other uses.
 */
export function openFileLimit(): number {
  try {
    const limit = /^Max open files +(\d+)/m.exec(fs.readFileSync('/proc/self/limits', 'ascii'));
    const share = Math.floor(Number(limit?.[1] ?? Infinity) / 8);
    return Math.max(MIN_OPEN_FILES, Math.min(MAX_OPEN_FILES, share));
  } catch {
    return MAX_OPEN_FILES;
  }
}

/** If `error` is a shortage of descriptors, closes all idle files. Returns whether to retry. */
export function reclaimDescriptors(error: unknown): boolean {
  if (!isOutOfDescriptors(error)) return false;
  return [...descriptorCaches].filter((cache) => cache.trim(0)).length > 0;
}

/**
 * Runs `call`, and runs it once more if it lacked a descriptor and some could be freed. The call
 * must open all its files before it changes any, and must look them up in the cache each time.
 */
export function withDescriptors<T>(call: () => T): T {
  for (let isRetry = false; ; isRetry = true) {
    try {
      return call();
    } catch (error) {
      if (!isOutOfDescriptors(error)) throw error;
      if (isRetry || !reclaimDescriptors(error)) throw transient(error);
    }
  }
}

/** Closes a descriptor whose changes are synced, or need not be. */
export function closeQuietly(fd: number): void {
  try {
    fs.closeSync(fd);
  } catch {
    // The descriptor is released even when close reports an error.
  }
}
