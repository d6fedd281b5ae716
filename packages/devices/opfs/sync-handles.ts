import type { Directory, SyncHandle } from '../web/host.js';

/** Chromium gives a busy worker 2 s to end after its page has gone. */
export const LOCK_WAIT_MS = 3000;
const RETRY_MS = 50;

/**
 * Handles are exclusive, so they keep out a second owner even if a Web Lock is stolen. Gives
 * `undefined` if another worker still has this one after a wait: a dead worker's may linger.
 */
export async function openHandle(
  directory: Directory,
  name: string,
): Promise<SyncHandle | undefined> {
  const file = await directory.getFileHandle(name, { create: true });
  for (let waitedMs = 0; ; waitedMs += RETRY_MS) {
    try {
      return await file.createSyncAccessHandle();
    } catch (error) {
      const isHeld = ['NoModificationAllowedError', 'InvalidStateError'].includes(
        (error as Error).name,
      );
      if (!isHeld) throw error;
      if (waitedMs >= LOCK_WAIT_MS) return undefined;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

/** Fills `into`. A read that fails may report 0 bytes instead of throwing. */
export function readAll(handle: SyncHandle, at: number, into: Uint8Array): void {
  for (let done = 0; done < into.length;) {
    const count = handle.read(into.subarray(done), { at: at + done });
    if (count <= 0 || count > into.length - done) throw new Error('the browser read nothing');
    done += count;
  }
}

/** Writes all of `bytes`. At the quota a write may report a huge count instead of throwing. */
export function writeAll(handle: SyncHandle, at: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) {
    const count = handle.write(bytes.subarray(done), { at: at + done });
    if (count <= 0 || count > bytes.length - done) {
      throw new DOMException('the browser has no more space', 'QuotaExceededError');
    }
    done += count;
  }
}
