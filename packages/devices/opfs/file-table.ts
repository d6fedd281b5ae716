import { TidelogError } from '../../core/index.js';
import type { SyncHandle } from '../web/host.js';
import { readAll, writeAll } from './sync-handles.js';

/** A file's length, and the numbers of the extents that hold its bytes, in order. */
export interface Placement {
  size: number;
  readonly extents: number[];
}

type Contents = [sequence: number, files: [name: string, placement: Placement][]];

const MAGIC = 0x74_69_64_65;
const FORMAT_VERSION = 1;
/** The magic, the version, then the length and the checksum of the JSON that follows. */
const HEADER_BYTES = 16;
/** Copies grow in steps and never shrink, so that a full quota seldom stops a removal. */
const STEP_BYTES = 4096;

/** FNV-1a. */
function checksumOf(bytes: Uint8Array): number {
  let hash = 0x81_1c_9d_c5;
  for (const byte of bytes) hash = Math.imul(hash ^ byte, 0x01_00_01_93);
  return hash >>> 0;
}

function readCopy(handle: SyncHandle): Contents | undefined {
  const bytes = new Uint8Array(handle.getSize());
  readAll(handle, 0, bytes);
  const header = new DataView(bytes.buffer);
  if (bytes.length < HEADER_BYTES || header.getUint32(0) !== MAGIC) return undefined;
  if (header.getUint32(4) > FORMAT_VERSION) {
    const message =
      'This store in OPFS has a newer format than this tidelog reads. Upgrade tidelog.';
    throw new TidelogError('UNSUPPORTED_FORMAT', message);
  }
  const json = bytes.subarray(HEADER_BYTES, HEADER_BYTES + header.getUint32(8));
  if (checksumOf(json) !== header.getUint32(12)) return undefined;
  return JSON.parse(new TextDecoder().decode(json)) as Contents;
}

/** Where each file lies. Two copies are written alternately, so if one is torn the other is intact. */
export class FileTable {
  readonly files: Map<string, Placement>;
  private sequence: number;

  /** @param hasData Whether any extent exists. The first table is durable before one does. */
  constructor(
    private readonly copies: readonly SyncHandle[],
    hasData: boolean,
  ) {
    const [newest] = copies
      .map(readCopy)
      .filter((copy) => copy !== undefined)
      .sort(([a], [b]) => b - a);
    if (!newest && hasData) {
      const message =
        'The file table of this store in OPFS is damaged. Restore a backup, or delete the store.';
      throw new TidelogError('CORRUPT', message);
    }
    this.sequence = newest?.[0] ?? 0;
    this.files = new Map(newest?.[1]);
    // An owner that was killed may have written its last table and not flushed it.
    if (newest) copies[this.sequence % 2]!.flush();
    else this.save();
  }

  /** Durable when it returns. */
  save(): void {
    const contents: Contents = [this.sequence + 1, [...this.files]];
    const json = new TextEncoder().encode(JSON.stringify(contents));
    const bytes = new Uint8Array(Math.ceil((HEADER_BYTES + json.length) / STEP_BYTES) * STEP_BYTES);
    const header = new DataView(bytes.buffer);
    [MAGIC, FORMAT_VERSION, json.length, checksumOf(json)].forEach((field, i) =>
      header.setUint32(4 * i, field),
    );
    bytes.set(json, HEADER_BYTES);
    const older = this.copies[(this.sequence + 1) % 2]!;
    writeAll(older, 0, bytes);
    older.flush();
    this.sequence++;
  }
}
