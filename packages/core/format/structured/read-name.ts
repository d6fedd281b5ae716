// Property names read before, recognised by their stored bytes. Making a name anew, and then
// interning it, would cost more than all the rest of reading a small object. Objects tend to repeat
// their shapes, so each name predicts the one after it.

import type { ByteBuffer } from '../../base/bytes.js';
import { readUtf8 } from '../../base/text.js';
import { Token } from './forms.js';
import { claimSite, type Fields, setField, SHARED_SITE } from './set-field.js';

/** The cache is emptied once so many names have been added. */
const MAX_NAMES = 4096;
/** Sites are few, so a name must be read this often before it gets one. */
const USES_FOR_SITE = 10_000;

/** A property name that is stored as a short string. */
export class StoredName {
  /** The name that came after this one last time. */
  next: StoredName = this;
  readonly text: string;
  /** The length of its stored form, token included. */
  readonly size: number = 0;
  private readonly firstWord: number = 0;
  /** The words after the first. The last of them ends with the name, so it may overlap another. */
  private readonly words: number[] = [];
  private uses = 0;
  private site = SHARED_SITE;

  constructor({ bytes, view }: ByteBuffer, start: number, size: number) {
    // Using a string as a property name interns it. With no prototype, that leaves no shape behind.
    this.text = Object.keys({ __proto__: null, [readUtf8(bytes, start + 1, start + size)]: 0 })[0]!;
    this.size = size;
    this.firstWord = firstWordOf(view, start, size);
    for (let i = 4; i < size; i += 4) this.words.push(wordOf(view, start, size, i));
  }

  /** Whether the bytes between two offsets begin with this name. */
  isAt(view: DataView, start: number, end: number): boolean {
    const { size, words } = this;
    if (size > end - start || firstWordOf(view, start, size) !== this.firstWord) return false;
    for (let i = 4; i < size; i += 4) {
      if (wordOf(view, start, size, i) !== words[(i >> 2) - 1]) return false;
    }
    return true;
  }

  /** Adds the property of this name to an object. */
  assign(fields: Fields, value: unknown): void {
    if (this.uses < USES_FOR_SITE && ++this.uses === USES_FOR_SITE) {
      this.site = claimSite(this.text);
    }
    setField(fields, this.text, value, this.site);
  }
}

/** The first four bytes of a stored name, or all of one that has only two or three. */
const firstWordOf = (view: DataView, start: number, size: number): number =>
  size < 4
    ? view.getUint8(start) | (view.getUint16(start + size - 2, true) << 8)
    : view.getInt32(start, true);

const wordOf = (view: DataView, start: number, size: number, offset: number): number =>
  view.getInt32(start + Math.min(offset, size - 4), true);

const byHash = new Map<number, StoredName>();
let added = 0;

/** The name at `start`, unless it is empty, is not a short string, or runs past `end`. */
export function findName(source: ByteBuffer, start: number, end: number): StoredName | undefined {
  const { bytes, view } = source;
  const size = 1 + bytes[start]! - Token.ShortText;
  if (!(size >= 2 && size <= 32 && size <= end - start)) return undefined;
  let hash = Math.imul(firstWordOf(view, start, size), 0x9e3779b1);
  for (let i = 4; i < size; i += 4) {
    hash = Math.imul(hash ^ (hash >>> 15) ^ wordOf(view, start, size, i), 0x9e3779b1);
  }
  // Thirty bits make a small integer in every engine, which is the quickest key.
  hash >>>= 2;
  const known = byHash.get(hash);
  if (known?.isAt(view, start, end)) return known;
  if (++added === MAX_NAMES) {
    byHash.clear();
    added = 0;
  }
  const name = new StoredName(source, start, size);
  byHash.set(hash, name);
  return name;
}
