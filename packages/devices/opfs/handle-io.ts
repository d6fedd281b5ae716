import type { SyncHandle } from '../web/host.js';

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
