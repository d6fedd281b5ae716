import { checksum, type IoTask } from '../../core/internal.js';
import { inParallel, type Member } from '../composite/member.js';
import { decodeNote, encodeNote, NOTE_HEADER_BYTES, noteSize, viewOf } from '../composite/note.js';

const BLOCK_BYTES = 8192;
const MAX_NOTE_BYTES = 65_536;

/** A call for the far tier. */
export interface Change {
  readonly call: 'append' | 'truncate' | 'remove' | 'sync';
  readonly name: string;
  /** Where an append starts, or where a truncation cuts. */
  readonly position: number;
}

/** A call in the journal: a note, and then the bytes of an append. */
export interface Entry extends Change {
  readonly length: number;
  /** Of each block of the bytes. */
  readonly sums: readonly number[];
  /** The address at which it ends. */
  readonly end: number;
}

/** Whether a file of the near tier is part of some journal. */
export const isJournalFile = (file: string): boolean => /^near-.*-\d+\.calls$/.test(file);

/** Calls in their order, on the near tier: one run of bytes, in files named by their addresses. */
export class Journal {
  end = 0;
  private durable = 0;
  /** Where each file starts, rising. No entry spans two. */
  private starts: number[] = [];

  constructor(
    private readonly near: Member,
    readonly id: string,
    private readonly fileBytes: number,
  ) {}

  /** The entries that an earlier owner left from an address on, as far as they are intact. */
  *load(files: readonly string[], from: number): IoTask<Entry[]> {
    const prefix = `near-${this.id}-`;
    this.starts = files
      .filter((file) => isJournalFile(file) && file.startsWith(prefix))
      .map((file) => parseInt(file.slice(prefix.length)))
      .sort((a, b) => a - b);
    this.durable = this.end = from;
    const entries = [];
    for (let entry; (entry = yield* this.entryAt(this.end)); this.end = entry.end) {
      entries.push(entry);
    }
    return entries;
  }

  /** One caller at a time. */
  *write(change: Change, bytes: Uint8Array = new Uint8Array()): IoTask<Entry> {
    const body = { ...change, length: bytes.length, sums: sumsOf(bytes) };
    const note = encodeNote(body, this.placeOf(this.end));
    const size = note.length + bytes.length;
    if (this.end - (this.starts.at(-1) ?? -Infinity) >= this.fileBytes) this.starts.push(this.end);
    const file = this.fileOf(this.starts.at(-1)!);
    yield* this.near.append(file, note);
    if (bytes.length > 0) yield* this.near.append(file, bytes);
    return { ...body, end: (this.end += size) };
  }

  /** Makes the entries below an address durable. */
  *sync(until: number): IoTask {
    const { starts, durable, end } = this;
    if (until <= durable) return;
    const due = starts.filter((start, i) => start < end && (starts[i + 1] ?? end) > durable);
    yield* inParallel(due, (start) => this.near.sync(this.fileOf(start)));
    this.durable = Math.max(this.durable, end);
  }

  /** Fills `into` from an offset in an entry's bytes. False if they are damaged or gone. */
  *read(entry: Entry, offset: number, into: Uint8Array): IoTask<boolean> {
    const first = Math.floor(offset / BLOCK_BYTES);
    const from = first * BLOCK_BYTES;
    const until = Math.min(
      entry.length,
      Math.ceil((offset + into.length) / BLOCK_BYTES) * BLOCK_BYTES,
    );
    const blocks = until - from === into.length ? into : new Uint8Array(until - from);
    if (!(yield* this.fill(entry.end - entry.length + from, blocks))) return false;
    if (blocks !== into) into.set(blocks.subarray(offset - from, offset - from + into.length));
    return sumsOf(blocks).every((sum, i) => sum === entry.sums[first + i]);
  }

  /** Removes the files that end at or below an address, but for the last. */
  *dropBelow(address: number): IoTask {
    while ((this.starts[1] ?? Infinity) <= address) {
      yield* this.near.remove(this.fileOf(this.starts.shift()!));
    }
  }

  *dropAll(): IoTask {
    for (const start of this.starts.splice(0)) yield* this.near.remove(this.fileOf(start));
  }

  private *entryAt(address: number): IoTask<Entry | undefined> {
    const header = new Uint8Array(NOTE_HEADER_BYTES);
    if (!(yield* this.fill(address, header)) || noteSize(header) > MAX_NOTE_BYTES) return undefined;
    const note = new Uint8Array(noteSize(header));
    yield* this.fill(address, note);
    const body = decodeNote<Omit<Entry, 'end'>>(note, this.placeOf(address), this.near.location);
    if (!body) return undefined;
    const entry = { ...body, end: address + note.length + body.length };
    return (yield* this.read(entry, 0, new Uint8Array(entry.length))) ? entry : undefined;
  }

  private *fill(address: number, into: Uint8Array): IoTask<boolean> {
    const start = this.starts.findLast((each) => each <= address);
    if (start === undefined) return false;
    return (yield* this.near.read(this.fileOf(start), address - start, into)) === into.length;
  }

  private fileOf(start: number): string {
    return `near-${this.id}-${start}.calls`;
  }

  private placeOf(address: number): string {
    return `${this.id}@${address}`;
  }
}

function sumsOf(bytes: Uint8Array): number[] {
  const view = viewOf(bytes);
  const sums = [];
  for (let at = 0; at < bytes.length; at += BLOCK_BYTES) {
    sums.push(checksum(view, at, Math.min(at + BLOCK_BYTES, bytes.length), 0));
  }
  return sums;
}
