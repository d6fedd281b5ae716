type Host = { Buffer?: { allocUnsafeSlow(length: number): Uint8Array<ArrayBuffer> } };
const { Buffer: NodeBuffer } = globalThis as Host;

/** Below this, zeros cost less than the way round them. */
const UNZEROED_BYTES = 8192;

/** A plain `Uint8Array` with these bytes, and with nothing else in its buffer. */
export function copyOf(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  if (!NodeBuffer || bytes.length < UNZEROED_BYTES) return new Uint8Array(bytes);
  const copy = new Uint8Array(NodeBuffer.allocUnsafeSlow(bytes.length).buffer);
  copy.set(bytes);
  return copy;
}
