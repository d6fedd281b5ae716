import type { IoTask } from '../../core/internal.js';
import { attempt, type Member } from '../composite/member.js';
import { decodeEnvelope, encodeEnvelope } from '../composite/envelope.js';
import { RangeCopy, type CatalogEntry, storedSize } from './range-copy.js';

const CATALOG = 'near-copies.tide';
const MAX_COPY_BYTES = 16 * 2 ** 20;
/** Each open starts a new copy of the file that it appends to, so short copies would pile up. */
const MAX_SHORT_COPIES = 16;

/** Whether a file of the near tier is a copy. */
export const isCopyFile = (file: string): boolean => /^near-.*\.copy$/.test(file);

/**
 * The near tier's copies of ranges of the far tier's files. The far tier has every byte, so
 * failures of the near tier are ignored. Callers make one change at a time.
 */
export class NearCache {
  /** The maximum length of a copy, which is the unit of eviction. */
  readonly copyBytes: number;
  /** Oldest first. */
  private readonly all = new Set<RangeCopy>();
  private readonly byName = new Map<string, RangeCopy[]>();
  private usedBytes = 0;
  private catalogBytes = 0;

  constructor(
    private readonly near: Member,
    private readonly capacityBytes: number,
  ) {
    this.copyBytes = Math.min(MAX_COPY_BYTES, Math.floor(capacityBytes / 4));
  }

  /** Loads the copies that the catalog lists, if it has this id, and removes all other copies. */
  *load(id: string, files: readonly string[], sizes: ReadonlyMap<string, number>): IoTask {
    const orphans = new Set(files.filter(isCopyFile));
    const bytes = (yield* attempt(this.near.readAll(CATALOG))) ?? new Uint8Array();
    const catalog = decodeEnvelope<{ id: string; copies: CatalogEntry[] }>(
      bytes,
      CATALOG,
      this.near.location,
    );
    for (const entry of catalog?.id === id ? catalog.copies : []) {
      const copy = new RangeCopy(this.near, entry);
      copy.invalidateFrom(sizes.get(entry.name) ?? 0);
      if (entry.until > entry.from && orphans.delete(copy.file)) this.register(copy);
    }
    for (const file of orphans) yield* attempt(this.near.remove(file));
    yield* this.makeRoom(0);
  }

  /**
   * Captures the catalog now, and gives a task that saves it. It lists only what the far tier has
   * synced, because after a crash the far tier may hold different bytes beyond that.
   */
  prepareCatalog(id: string): IoTask {
    const copies = [...this.all].map(({ entry, synced }) => ({ ...entry, until: synced }));
    return this.save(encodeEnvelope({ id, copies }, CATALOG));
  }

  /** The copies of a file, in the order of their ranges. */
  copiesOf(name: string): readonly RangeCopy[] {
    return this.byName.get(name) ?? [];
  }

  *add(name: string, position: number, bytes: Uint8Array): IoTask {
    for (let done = 0; done < bytes.length;) {
      yield* this.makeRoom(storedSize(Math.min(bytes.length - done, this.copyBytes)) + 4);
      const copy = yield* this.openAt(name, position + done);
      const { length } = copy.entry;
      const part = bytes.subarray(done, done + this.copyBytes - length);
      yield* attempt(copy.append(part));
      this.usedBytes += storedSize(copy.entry.length) - storedSize(length);
      if (!copy.isOpen) return yield* this.drop(copy);
      done += part.length;
    }
  }

  /** Invalidates the bytes of a file from a position on. */
  *invalidateFrom(name: string, position: number): IoTask {
    const copies = this.copiesOf(name);
    for (const copy of copies) copy.invalidateFrom(position);
    for (const copy of copies) if (copy.entry.from >= position) yield* this.drop(copy);
  }

  private *save(catalog: Uint8Array): IoTask {
    this.catalogBytes = catalog.length;
    yield* attempt(this.near.remove(CATALOG));
    yield* this.makeRoom(0);
    yield* attempt(this.near.append(CATALOG, catalog));
    yield* attempt(this.near.sync(CATALOG));
  }

  private *openAt(name: string, position: number): IoTask<RangeCopy> {
    const isShort = ({ entry }: RangeCopy): boolean => entry.length < this.copyBytes;
    const last = this.copiesOf(name).at(-1);
    if (last?.isOpen && last.entry.until === position && isShort(last)) return last;
    const short = this.copiesOf(name).filter(isShort);
    if (short.length >= MAX_SHORT_COPIES) {
      yield* this.drop(short.reduce((a, b) => (b.entry.length < a.entry.length ? b : a)));
    }
    return this.register(RangeCopy.start(this.near, name, position));
  }

  private *makeRoom(bytes: number): IoTask {
    for (const oldest of this.all) {
      if (this.usedBytes + this.catalogBytes + bytes <= this.capacityBytes) return;
      yield* this.drop(oldest);
    }
  }

  private register(copy: RangeCopy): RangeCopy {
    this.all.add(copy);
    this.byName.set(copy.entry.name, [...this.copiesOf(copy.entry.name), copy]);
    this.usedBytes += storedSize(copy.entry.length);
    return copy;
  }

  private *drop(copy: RangeCopy): IoTask {
    const { name, length } = copy.entry;
    const others = this.copiesOf(name).filter((each) => each !== copy);
    if (others.length > 0) this.byName.set(name, others);
    else this.byName.delete(name);
    this.all.delete(copy);
    this.usedBytes -= storedSize(length);
    yield* attempt(this.near.remove(copy.file));
  }
}
