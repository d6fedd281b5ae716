import { host, type LockRequestOptions } from './host.js';

/** Time for a grant to arrive if a long task on this thread has delayed both it and the timeout. */
const GRACE_MS = 100;

/** Releases a lock, and resolves once another can take it. */
export type Release = () => Promise<void>;

/** How to get a lock that someone else holds. */
export interface WebLockOptions {
  /** Takes the lock from its holder at once. */
  readonly steal?: boolean | undefined;
  /** How long to wait for it otherwise. `0` and `Infinity` are allowed. */
  readonly waitMs: number;
  /** Ends the wait early. */
  readonly signal?: AbortSignal | undefined;
}

/** Takes a Web Lock, or gives `undefined` if the wait ends first. */
export async function takeWebLock(
  name: string,
  { steal, waitMs, signal }: WebLockOptions,
  onStolen: () => void,
): Promise<Release | undefined> {
  // No timer runs during the first request, so a busy page cannot miss a lock that is free.
  const release = await request(name, steal ? { steal } : { ifAvailable: true }, onStolen);
  if (release || waitMs === 0 || signal?.aborted) return release;

  const wait = new AbortController();
  const endWait = (): void => wait.abort();
  if (waitMs !== Infinity) after(waitMs, () => after(GRACE_MS, endWait));
  signal?.addEventListener('abort', endWait);
  try {
    return await request(name, { signal: wait.signal }, onStolen);
  } finally {
    signal?.removeEventListener('abort', endWait);
  }
}

function request(
  name: string,
  options: LockRequestOptions,
  onStolen: () => void,
): Promise<Release | undefined> {
  return new Promise((resolve, reject) => {
    let wasGranted = false;
    const ended: Promise<void> = host
      .navigator!.locks!.request(name, options, (lock) => {
        if (!lock) return resolve(undefined);
        wasGranted = true;
        return new Promise<void>((release) => resolve(() => (release(), ended)));
      })
      .catch((error: Error) => {
        if (wasGranted) onStolen();
        else if (error.name === 'AbortError') resolve(undefined);
        else reject(error);
      });
  });
}

/** Like `setTimeout`, but a test's fake timers do not stop it. */
function after(delayMs: number, run: () => void): void {
  AbortSignal.timeout(delayMs).addEventListener('abort', run);
}
