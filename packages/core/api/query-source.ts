// What queries read from: an engine's sorted runs, or another thread that has them.

import type { Encoded } from '../base/encoded.js';

/** A range of one order. It is plain data, so it can be sent to another thread. */
export interface ScanRequest {
  /** `undefined` for the order of the keys. */
  readonly index: string | undefined;
  readonly from: Uint8Array;
  readonly until: Uint8Array;
  readonly reverse: boolean;
  readonly wantsValues: boolean;
  /** About how many rows will be visited. It only sizes the reads. */
  readonly expected: number;
}

/** A live record that a scan has found. The object is reused for the next one. */
export interface RawRow {
  /** Its sort key lies from `start` to `end` of these bytes, which never change. */
  bytes: Uint8Array;
  start: number;
  end: number;
  /** If values were asked for. It may point into a page, so decode it before other user code runs. */
  value: Encoded;
  expiresAt: number;
  hash: number;
  address: number;
}

/** Is given each row in order, and returns whether it wants another. */
export type RowVisitor = (row: RawRow) => boolean;

/**
 * Scans a range as it is at one moment. A scan may have to start over: then it calls `start` again,
 * and the rows that the earlier visitor saw do not count.
 */
export interface QuerySource {
  scan(request: ScanRequest, start: () => RowVisitor): Promise<void>;
  /** Throws `WOULD_BLOCK` if it would have to wait. */
  scanSync(request: ScanRequest, start: () => RowVisitor): void;
  /** Throws `CLOSED` once the store is closing. */
  checkOpen(): void;
}
