import type { ByteRange } from '../base/api.js';
import { MAX_END } from '../base/arguments.js';
import { type Extent, Extents } from './extents.js';
import { encodeName, type Name } from '../base/names.js';
import { headerBytesFor } from './piece-record.js';

/** The range that covers any file. */
export const ALL_OFFSETS: ByteRange = { start: 0, end: MAX_END };

/** Maps a name and an offset to the record that holds that byte. */
export class IntervalIndex {
  /** A name is removed with its last extent. */
  readonly names = new Map<Name, Extents>();
  count = 0;
  cachedBytes = 0;
  /** What the extents would take in the log, each as a record of its own. */
  liveBytes = 0;

  /** The name as stored, without encoding it again if it is known. */
  encoded(name: Name): Uint8Array {
    return this.names.get(name)?.encodedName ?? encodeName(name);
  }

  within(name: Name, { start, end }: ByteRange, limit?: number): Extent[] {
    return this.names.get(name)?.within(start, end, limit) ?? [];
  }

  /** Adds an extent, replacing whatever its range held. */
  set(name: Name, encodedName: Uint8Array, extent: Extent): void {
    let extents = this.names.get(name);
    if (!extents) this.names.set(name, (extents = new Extents(encodedName)));
    this.tally(extents, -1);
    extents.cut(extent.start, extent.end);
    extents.insert(extent);
    this.tally(extents, 1);
  }

  cut(name: Name, { start, end }: ByteRange): void {
    const extents = this.names.get(name);
    if (!extents) return;
    this.tally(extents, -1);
    extents.cut(start, end);
    this.tally(extents, 1);
    if (extents.count === 0) this.names.delete(name);
  }

  /** Drops each extent that passes a test, and gives how many bytes they held. */
  dropWhere(test: (extent: Extent) => boolean): number {
    const before = this.cachedBytes;
    for (const name of this.names.keys()) {
      for (const extent of this.within(name, ALL_OFFSETS)) if (test(extent)) this.cut(name, extent);
    }
    return before - this.cachedBytes;
  }

  /** Drops the least recently used until `liveBytes` is within a limit. Gives the bytes they held. */
  shrinkTo(liveBytes: number): number {
    if (this.liveBytes <= liveBytes) return 0;
    const before = this.cachedBytes;
    const all = [...this.names.keys()]
      .flatMap((name) => this.within(name, ALL_OFFSETS).map((extent) => ({ name, extent })))
      .sort(({ extent: a }, { extent: b }) => a.touchedAt - b.touchedAt || a.address - b.address);
    for (const { name, extent } of all) {
      if (this.liveBytes <= liveBytes) break;
      this.cut(name, extent);
    }
    return before - this.cachedBytes;
  }

  /** Adds a name's extents to the totals, or subtracts them. */
  private tally({ count, bytes, encodedName }: Extents, sign: 1 | -1): void {
    this.count += sign * count;
    this.cachedBytes += sign * bytes;
    this.liveBytes += sign * (bytes + count * headerBytesFor(encodedName));
  }
}
