import * as z from 'zod/mini';
import { messageOf, TidelogError } from '../base/errors.js';
import { KiB } from '../base/limits.js';
import { type CommitState, type MarkedState, wholeNumber } from './commit-mark.js';
import { parseJson } from './frames.js';

const MAX_NOTE_LENGTH = 64 * KiB;

/** A note's value as JSON text, or `null` for `undefined`. Throws if it cannot be a note's. */
export function encodeNote(value: unknown): string | null {
  if (value === undefined) return null;
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
    if (text === undefined) throw new Error(`it is a ${typeof value}`);
  } catch (cause) {
    const message = `A commit note must be JSON: ${messageOf(cause)}.`;
    throw new TidelogError('INVALID_VALUE', message, { cause });
  }
  if (text.length <= MAX_NOTE_LENGTH) return text;
  throw new TidelogError('TOO_LARGE', 'A commit note may be up to 64 KiB. Keep more in a key.');
}

/** A store's commit notes, as JSON text by name, and which of them the next mark must hold. */
export class Notes {
  private readonly texts: Map<string, string>;
  private changed = new Map<string, string | null>();
  private readonly lazy = new Map<string, () => unknown>();

  /** @param onChange Called when there is something new to commit. */
  constructor(
    stored: CommitState['notes'],
    private readonly onChange: () => void,
  ) {
    this.texts = new Map(stored);
  }

  get all(): CommitState['notes'] {
    this.readLazy();
    return this.texts.size > 0 ? [...this.texts] : undefined;
  }

  get(name: string): unknown {
    this.readLazy();
    const text = this.texts.get(name);
    return text === undefined ? undefined : JSON.parse(text);
  }

  /** `null` deletes the note. */
  put(name: string, text: string | null): void {
    this.lazy.delete(name);
    if (text === (this.texts.get(name) ?? null)) return;
    if (text === null) this.texts.delete(name);
    else this.texts.set(name, text);
    this.changed.set(name, text);
    this.onChange();
  }

  /** For a note that changes with every write: `read` is called only when its value is needed. */
  putLazily(name: string, read: () => unknown): void {
    this.lazy.set(name, read);
    this.onChange();
  }

  /** What has changed since this was last called, for a mark. */
  takeChanges(): MarkedState['notes'] {
    this.readLazy();
    const { changed } = this;
    if (changed.size === 0) return undefined;
    this.changed = new Map();
    return [...changed];
  }

  private readLazy(): void {
    if (this.lazy.size === 0) return;
    for (const [name, read] of this.lazy) {
      const text = JSON.stringify(read());
      this.texts.set(name, text);
      this.changed.set(name, text);
    }
    this.lazy.clear();
  }
}

/** The note in which compaction says that a span of the log held no change, as `[from, until]`. */
export const UNCHANGED_SPAN = 'tidelog.unchanged';

/** Where a reader of changes may go on from an address, which is later if that lies in such a span. */
export function skipUnchanged({ notes = [] }: CommitState, address: number): number {
  const text = notes.find(([name]) => name === UNCHANGED_SPAN)?.[1];
  const [from, until] = (text && parseJson(z.tuple([wholeNumber, wholeNumber]), text)) || [0, 0];
  return address >= from && address < until ? until : address;
}
