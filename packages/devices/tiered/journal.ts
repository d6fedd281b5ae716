import { checksum, type IoTask, viewOf } from '../../core/internal.js';
import { inParallel, type Member } from '../composite/member.js';
import {
  decodeEnvelope,
  encodeEnvelope,
  ENVELOPE_HEADER_BYTES,
  envelopeSize,
} from '../composite/envelope.js';

const BLOCK_BYTES = 8192;
const MAX_ENVELOPE_BYTES = 65_536;

/** A call for the far tier. */
export interface Change {
  readonly call: 'append' | 'truncate' | 'remove' | 'sync';
  readonly name: string;
  /** Where an append starts, or the size after a truncation. */
  readonly position: number;
}

/** A call in the journal: an envelope, and then the bytes of an append. */
export interface Entry extends Change {
  readonly length: number;
  /** The checksum of each block of the bytes. */
  readonly sums: readonly number[];
  /** The address at which it ends. */
  readonly end: number;
}

/** Whether a file of the near tier is part of some journal. */
export const isJournalFile = (file: string): boolean => /^near-.*-\d+\.calls$/.test(file);

/** A log of calls on the near tier. It is split into files that are named by their start addresses. */
export class Journal {
  end = 0;
  private durable = 0;
  /** The start address of each file, in ascending order. No entry spans two files. */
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

  /** Appends an entry. Callers make one write at a time. */
  *write(change: Change, bytes: Uint8Array = new Uint8Array()): IoTask<Entry> {
    const body = { ...change, length: bytes.length, sums: sumsOf(bytes) };
    const envelope = encodeEnvelope(body, this.contextOf(this.end));
    const size = envelope.length + bytes.length;
    if (this.end - (this.starts.at(-1) ?? -Infinity) >= this.fileBytes) this.starts.push(this.end);
    const file = this.fileOf(this.starts.at(-1)!);
    yield* this.near.append(file, envelope);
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

  /** Removes the files that end at or below an address, except the last. */
  *dropBelow(address: number): IoTask {
    while ((this.starts[1] ?? Infinity) <= address) {
      yield* this.near.remove(this.fileOf(this.starts.shift()!));
    }
  }

  *dropAll(): IoTask {
    for (const start of this.starts.splice(0)) yield* this.near.remove(this.fileOf(start));
  }

  private *entryAt(address: number): IoTask<Entry | undefined> {
    const header = new Uint8Array(ENVELOPE_HEADER_BYTES);
    if (!(yield* this.fill(address, header)) || envelopeSize(header) > MAX_ENVELOPE_BYTES)
      return undefined;
    const envelope = new Uint8Array(envelopeSize(header));
    yield* this.fill(address, envelope);
    const body = decodeEnvelope<Omit<Entry, 'end'>>(
      envelope,
      this.contextOf(address),
      this.near.location,
    );
    if (!body) return undefined;
    const entry = { ...body, end: address + envelope.length + body.length };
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

  private contextOf(address: number): string {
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
