// A Blob gives its bytes only asynchronously. So a value that holds one is encoded at the call with
// a gap for those bytes, and its write waits until they have been read into the gap.

import type { Encoded } from '../../base/encoded.js';
import { messageOf, TidelogError } from '../../base/errors.js';

/** The name and time that make a Blob a File. */
export type FileDetails = Pick<File, 'name' | 'lastModified'>;

const contents = new WeakMap<Blob, Uint8Array>();

/**
 * Makes a Blob or a File, and keeps `bytes` for as long as it lives. A value that was read from a
 * store can thus be compared, exported and written back without waiting.
 */
export function createBlob(bytes: Uint8Array, type: string, file?: FileDetails): Blob {
  const parts = [bytes as Uint8Array<ArrayBuffer>];
  const blob = file
    ? new File(parts, file.name, { type, lastModified: file.lastModified })
    : new Blob(parts, { type });
  contents.set(blob, bytes);
  return blob;
}

/** The bytes of a Blob, if it came from {@link createBlob}. They must not be changed. */
export const knownBytesOf = (blob: Blob): Uint8Array | undefined => contents.get(blob);

/** A value that is encoded, but for the bytes of its Blobs. */
export class IncompleteValue {
  private failure: TidelogError | undefined;

  /** @param gaps Each Blob, by the offset at which its bytes belong in `encoded.bytes`. */
  constructor(
    readonly encoded: Encoded,
    readonly gaps: ReadonlyMap<number, Blob>,
  ) {}

  /** Fills the gaps. It never rejects: {@link completed} throws instead, when the write's turn comes. */
  async readBlobs(): Promise<void> {
    try {
      for (const [offset, blob] of this.gaps) {
        const bytes = new Uint8Array(await readBlob(blob));
        if (bytes.length !== blob.size) throw new Error('its size has changed');
        this.encoded.bytes.set(bytes, offset);
      }
    } catch (cause) {
      const message = `Cannot store the value: a Blob in it could not be read (${messageOf(cause)}). If it is a file that has changed, open it again.`;
      this.failure = new TidelogError('INVALID_VALUE', message, { cause });
    }
  }

  /** The whole value, once {@link readBlobs} has resolved. Throws if a Blob could not be read. */
  completed(): Encoded {
    if (this.failure) throw this.failure;
    return this.encoded;
  }
}

declare const FileReader: new () => {
  result: ArrayBuffer;
  error: Error | null;
  onloadend: () => void;
  readAsArrayBuffer(blob: Blob): void;
};

function readBlob(blob: Blob): Promise<ArrayBuffer> {
  if (typeof blob.arrayBuffer === 'function') return blob.arrayBuffer();
  // The Blobs of jsdom lack that method.
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onloadend = () => (reader.error ? reject(reader.error) : resolve(reader.result));
    reader.readAsArrayBuffer(blob);
  });
}
