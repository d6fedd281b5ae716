import { host } from './host.js';

/** Gives up a lock, and resolves once another can take it. */
export type Release = () => Promise<void>;

/**
 * Takes a Web Lock, or gives `undefined` if it is still held after `patienceMs`. The wait is for a
 * reload, whose new page may start before the browser has cleared away the old one.
 */
export function takeWebLock(name: string, patienceMs: number): Promise<Release | undefined> {
  return new Promise((resolve, reject) => {
    const signal = AbortSignal.timeout(patienceMs);
    const released: Promise<void> = host.navigator!.locks!.request(
      name,
      { signal },
      () => new Promise<void>((letGo) => resolve(() => (letGo(), released))),
    );
    released.catch((error: Error) => (signal.aborted ? resolve(undefined) : reject(error)));
  });
}
