import assert from 'node:assert/strict';
import { OriginError, type RangeCache } from 'tidelog/ranges';
import { bytesOf, CELL_BYTES } from './history.js';

/** Never requested: the simulated `fetch` answers for it. */
const FILE_URL = 'http://127.0.0.1/film';

/** Each version has its own bytes, and often another size than the last. */
const contentOf = (version: number): Uint8Array => bytesOf(0, 40 + (version % 3), version);

/** A simulated origin, and what a cache must remember of its file. */
export class RemoteHistory {
  private version = 1;
  /** The last open and read that ended before any fault. */
  private known: { version: number; start: number; end: number } | undefined;
  /** No version below this may open again, as a later one has durably replaced it. */
  private oldestAllowed = 1;
  private isBusy = false;

  /** @param remembersAll False if the cache may evict or expire what it knows. */
  constructor(private readonly remembersAll: boolean) {}

  /** Opens the file, perhaps after it has changed, and reads a range of cells. */
  async read(
    cache: RangeCache,
    first: number,
    hasChanged: boolean,
    isHealthy: () => boolean,
  ): Promise<void> {
    if (this.isBusy) return;
    this.isBusy = true;
    try {
      const replaced = hasChanged && this.known;
      if (hasChanged) [this.version, this.known] = [this.version + 1, undefined];
      const { version } = this;
      const [start, end] = [first % 40, (first % 40) + 8].map((cell) => cell * CELL_BYTES);
      const file = await cache.url(FILE_URL, { fetch: async (_, init) => this.answer(init) });
      const bytes = await file.read(start, end - start);
      assert(
        Buffer.compare(bytes, contentOf(version).subarray(start, end)) === 0,
        'Versions mixed.',
      );
      if (!isHealthy()) return;
      this.known = { version, start, end };
      if (replaced && this.remembersAll) this.oldestAllowed = version;
    } finally {
      this.isBusy = false;
    }
  }

  /** Opens the file with the origin down. Gives whether it opened. */
  async checkOffline(cache: RangeCache, mayLose: boolean): Promise<boolean> {
    const orMissing = (error: unknown): undefined => {
      if (!(error instanceof OriginError)) throw error;
    };
    if (mayLose || !this.remembersAll) this.known = undefined;
    const { known } = this;
    const fetch = (): Promise<never> => Promise.reject(new TypeError('offline'));
    const file = await cache.url(FILE_URL, { fetch, readAhead: false }).catch(orMissing);
    assert(file || !known, 'A file that was opened before does not open.');
    if (!file) return false;
    const version = Number(JSON.parse(file.version!));
    const content = contentOf(version);
    assert(version >= (known?.version ?? this.oldestAllowed), `Version ${version} came back.`);
    assert.equal(file.size, content.length);
    for (let at = 0; at < content.length; at += 4 * CELL_BYTES) {
      const bytes = await file.read(at, CELL_BYTES).catch(orMissing);
      assert(bytes || !known || at < known.start || at >= known.end, 'Cached bytes were lost.');
      assert(
        !bytes || Buffer.compare(bytes, content.subarray(at, at + CELL_BYTES)) === 0,
        'Versions mixed.',
      );
    }
    return true;
  }

  private answer({ headers }: RequestInit): Response {
    const content = contentOf(this.version);
    const [start, last] = new Headers(headers).get('range')!.match(/\d+/g)!.map(Number);
    return new Response(content.slice(start, last + 1), {
      status: 206,
      headers: {
        etag: `"${this.version}"`,
        'content-range': `bytes ${start}-${last}/${content.length}`,
      },
    });
  }
}
