/** The stretch of the log that one square of the picture stands for. */
export const CELL_BYTES = 8 * 1024;
const MAX_SPARKS = 70;

const cellOf = (address) => Math.floor(address / CELL_BYTES);

/** Follows the log with `scan`, to know where each key lives and how much of a cell is garbage. */
export class LogMap {
  /** For each cell, how many records it has and how many of them are their key's newest. */
  cells = new Map();
  /** The latest operations that were served where their record lay, oldest first. */
  sparks = [];
  #addresses = new Map();
  #scanned = 0;

  constructor(log) {
    this.log = log;
  }

  /** Takes in the records appended since the last call. */
  async catchUp() {
    const { log, cells } = this;
    const until = log.tailAddress;
    for await (const record of log.scan(Math.max(this.#scanned, log.beginAddress), until)) {
      this.#add(record);
    }
    this.#scanned = until;
    for (const cell of cells.keys()) if (cell < cellOf(log.beginAddress)) cells.delete(cell);
  }

  /** Notes an operation that is about to run. */
  touch(key, isWrite) {
    const address = this.#addresses.get(key);
    if (address === undefined) return;
    const appends = isWrite && address < this.log.readOnlyAddress;
    const cell = cellOf(appends ? this.log.tailAddress : address);
    // A sample, or a heavy load would replace every spark before it had been seen.
    const at = performance.now();
    if (this.sparks.length === MAX_SPARKS && at - this.sparks[0].at < 400) return;
    this.sparks = [...this.sparks.slice(1 - MAX_SPARKS), { cell, isWrite, at }];
  }

  #add({ key, address, tombstone }) {
    const older = this.cells.get(cellOf(this.#addresses.get(key)));
    if (older) older.live--;
    const cell = this.cells.get(cellOf(address)) ?? { records: 0, live: 0 };
    this.cells.set(cellOf(address), cell);
    cell.records++;
    if (tombstone) return void this.#addresses.delete(key);
    cell.live++;
    this.#addresses.set(key, address);
  }
}
