import type { Entry } from './journal.js';

/** Part of a file, which is read from the journal or, with no entry, from the far tier. */
export interface Extent {
  readonly entry?: Entry;
  readonly from: number;
  readonly until: number;
}

/** A file as the store sees it: a prefix that the far tier has, followed by unsent appends. */
export class PendingFile {
  private unsent: Required<Extent>[] = [];

  constructor(public size: number) {}

  append(entry: Entry): void {
    this.unsent.push({ entry, from: this.size, until: (this.size += entry.length) });
  }

  truncate(size: number): void {
    this.size = size;
    this.unsent = this.unsent
      .filter(({ from }) => from < size)
      .map((extent) => ({ ...extent, until: Math.min(extent.until, size) }));
  }

  /** The far tier now has the calls below this address of the journal. */
  sent(address: number): void {
    this.unsent = this.unsent.filter(({ entry }) => entry.end > address);
  }

  /** The extent that holds a position below the size. */
  extentAt(position: number): Extent {
    const { unsent } = this;
    const farUntil = unsent[0]?.from ?? this.size;
    if (position < farUntil) return { from: 0, until: farUntil };
    let low = 0;
    for (let high = unsent.length - 1; low < high;) {
      const middle = (low + high) >> 1;
      if (unsent[middle]!.until > position) high = middle;
      else low = middle + 1;
    }
    return unsent[low]!;
  }
}
