import type { ByteRange } from './api.js';
import { MAX_END } from './arguments.js';
import { type Extent, Extents } from './extents.js';
import { encodeName, type Name } from './names.js';
import { headerBytesFor } from './piece-record.js';

/** Every offset there is. */
export const WHOLE: ByteRange = { start: 0, end: MAX_END };

/** Leads from a name and an offset to the record that holds that byte. */
export class IntervalIndex {
  /** None is empty. */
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

  /** Lays an extent over whatever was there. */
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
      for (const extent of this.within(name, WHOLE)) if (test(extent)) this.cut(name, extent);
    }
    return before - this.cachedBytes;
  }

  /** Drops the least recently used until `liveBytes` is within a limit. Gives the bytes they held. */
  shrinkTo(liveBytes: number): number {
    if (this.liveBytes <= liveBytes) return 0;
    const before = this.cachedBytes;
    const all = [...this.names.keys()]
      .flatMap((name) => this.within(name, WHOLE).map((extent) => ({ name, extent })))
      .sort(({ extent: a }, { extent: b }) => a.touchedAt - b.touchedAt || a.address - b.address);
    for (const { name, extent } of all) {
      if (this.liveBytes <= liveBytes) break;
      this.cut(name, extent);
    }
    return before - this.cachedBytes;
  }

  private tally({ count, bytes, encodedName }: Extents, sign: 1 | -1): void {
    this.count += sign * count;
    this.cachedBytes += sign * bytes;
    this.liveBytes += sign * (bytes + count * headerBytesFor(encodedName));
  }
}
