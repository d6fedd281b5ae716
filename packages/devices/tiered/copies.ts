import type { IoTask } from '../../core/internal.js';
import { attempt, type Member } from '../composite/member.js';
import { decodeNote, encodeNote } from '../composite/note.js';
import { Copy, type CopyFacts, storedSize } from './copy.js';

const CATALOG = 'near-copies.tide';
const MAX_COPY_BYTES = 16 * 2 ** 20;
/** Each open starts a new copy of the file that it appends to. */
const MAX_SHORT_COPIES = 16;

/** Whether a file of the near tier is a copy. */
export const isCopyFile = (file: string): boolean => /^near-.*\.copy$/.test(file);

/**
 * What a near tier holds of the far tier's files. The far tier has it all, so no failure of the
 * near one is passed on. Changes come one at a time.
 */
export class Copies {
  /** How long a copy grows, and so how much is dropped at once. */
  readonly copyBytes: number;
  /** Oldest first. */
  private readonly all = new Set<Copy>();
  private readonly byName = new Map<string, Copy[]>();
  private usedBytes = 0;
  private catalogBytes = 0;

  constructor(
    private readonly near: Member,
    private readonly capacityBytes: number,
  ) {
    this.copyBytes = Math.min(MAX_COPY_BYTES, Math.floor(capacityBytes / 4));
  }

  /** Takes over the copies of the catalog if it has this id, and removes all others. */
  *load(id: string, files: readonly string[], sizes: ReadonlyMap<string, number>): IoTask {
    const strays = new Set(files.filter(isCopyFile));
    const bytes = (yield* attempt(this.near.readAll(CATALOG))) ?? new Uint8Array();
    const catalog = decodeNote<{ id: string; copies: CopyFacts[] }>(
      bytes,
      CATALOG,
      this.near.location,
    );
    for (const facts of catalog?.id === id ? catalog.copies : []) {
      const copy = new Copy(this.near, facts);
      copy.cut(sizes.get(facts.name) ?? 0);
      if (facts.until > facts.from && strays.delete(copy.file)) this.enter(copy);
    }
    for (const file of strays) yield* attempt(this.near.remove(file));
    yield* this.makeRoom(0);
  }

  /**
   * Gives the steps that save a catalog of this moment. It lists only what the far tier has synced,
   * as a crash may leave other bytes there for the rest.
   */
  prepare(id: string): IoTask {
    const copies = [...this.all].map(({ facts, synced }) => ({ ...facts, until: synced }));
    return this.save(encodeNote({ id, copies }, CATALOG));
  }

  /** The copies of a file, in the order of their ranges. */
  of(name: string): readonly Copy[] {
    return this.byName.get(name) ?? [];
  }

  *add(name: string, position: number, bytes: Uint8Array): IoTask {
    for (let done = 0; done < bytes.length;) {
      yield* this.makeRoom(storedSize(Math.min(bytes.length - done, this.copyBytes)) + 4);
      const copy = yield* this.openAt(name, position + done);
      const { length } = copy.facts;
      const part = bytes.subarray(done, done + this.copyBytes - length);
      yield* attempt(copy.append(part));
      this.usedBytes += storedSize(copy.facts.length) - storedSize(length);
      if (!copy.isOpen) return yield* this.drop(copy);
      done += part.length;
    }
  }

  /** Gives up what lies beyond a position of a file. */
  *cut(name: string, position: number): IoTask {
    const copies = this.of(name);
    for (const copy of copies) copy.cut(position);
    for (const copy of copies) if (copy.facts.from >= position) yield* this.drop(copy);
  }

  private *save(catalog: Uint8Array): IoTask {
    this.catalogBytes = catalog.length;
    yield* attempt(this.near.remove(CATALOG));
    yield* this.makeRoom(0);
    yield* attempt(this.near.append(CATALOG, catalog));
    yield* attempt(this.near.sync(CATALOG));
  }

  private *openAt(name: string, position: number): IoTask<Copy> {
    const isShort = ({ facts }: Copy): boolean => facts.length < this.copyBytes;
    const last = this.of(name).at(-1);
    if (last?.isOpen && last.facts.until === position && isShort(last)) return last;
    const short = this.of(name).filter(isShort);
    if (short.length >= MAX_SHORT_COPIES) {
      yield* this.drop(short.reduce((a, b) => (b.facts.length < a.facts.length ? b : a)));
    }
    return this.enter(Copy.start(this.near, name, position));
  }

  private *makeRoom(bytes: number): IoTask {
    for (const oldest of this.all) {
      if (this.usedBytes + this.catalogBytes + bytes <= this.capacityBytes) return;
      yield* this.drop(oldest);
    }
  }

  private enter(copy: Copy): Copy {
    this.all.add(copy);
    this.byName.set(copy.facts.name, [...this.of(copy.facts.name), copy]);
    this.usedBytes += storedSize(copy.facts.length);
    return copy;
  }

  private *drop(copy: Copy): IoTask {
    const { name, length } = copy.facts;
    const others = this.of(name).filter((each) => each !== copy);
    if (others.length > 0) this.byName.set(name, others);
    else this.byName.delete(name);
    this.all.delete(copy);
    this.usedBytes -= storedSize(length);
    yield* attempt(this.near.remove(copy.file));
  }
}
