/** Bytes in memory that are read in place of the device's from address `from` on. */
export interface Overlay {
  readonly from: number;
  readonly chunks: readonly Uint8Array[];
}

/** Starts past every address. */
export const NO_OVERLAY: Overlay = { from: Infinity, chunks: [] };

/** Gives the number of bytes read, which is short where the overlay ends. */
export function readOverlay({ from, chunks }: Overlay, address: number, into: Uint8Array): number {
  let done = 0;
  for (const chunk of chunks) {
    const start = address + done - from;
    const part = chunk.subarray(start, start + into.length - done);
    into.set(part, done);
    done += part.length;
    if (done === into.length) break;
    from += chunk.length;
  }
  return done;
}
