// The journal is the chain of records that lists a store's files. A new owner, holding the lease:
//
// 1. reads the last record;
// 2. appends an empty record with the next epoch, its fence, on condition that no other came first;
// 3. follows each record's `previous` back to the last snapshot;
// 4. replays the changes from there, fetching those that were too large for a record (spills).
//
// Every record is conditional on the one before, so after step 2 no earlier owner can add one.

import { randomUUID } from 'node:crypto';
import { inBatches } from '../remote/in-batches.js';
import { BLOCK_BYTES } from './block-store.js';
import { CHANGES, type Changes, type JournalRecord, RECORD } from './journal-format.js';
import type { Register } from './register.js';
import { encodeVersioned, parseVersioned } from './service.js';
import { ROLLUP, type Stream } from './stream.js';

const JOURNAL = 'journal';
const spillSubject = (id: string): string => `spill.${id}`;

/** The least `max_payload` that holds every message. */
export const MESSAGE_BYTES = 128 * 1024;
const MAX_INLINE_BYTES = MESSAGE_BYTES - 4096;
/** How many predecessors a record lists, so that they can be fetched in parallel. */
const MAX_PREVIOUS = 16;
const MIN_RECORDS_PER_SNAPSHOT = 256;
/** A large snapshot is written less often, to add no more than this to the cost of a record. */
const SNAPSHOT_BYTES_PER_RECORD = 1024;
/** A former owner stops as its lease lapses, so only its in-flight writes can beat the fence. */
const MAX_FENCE_TRIES = 8;

/** Reads and appends journal records. At most one append is in flight. */
export class Journal {
  epoch = 0;
  /** The subjects of the spills that the chain needs. */
  readonly spills: string[] = [];
  private spillsCreated = 0;
  private readonly register: Register;
  private readonly writer = randomUUID();
  /** The sequences of the last snapshot and the records since. */
  private chain: number[] = [];
  private snapshotBytes = 0;

  constructor(private readonly stream: Stream) {
    this.register = stream.register(JOURNAL);
  }

  get wantsSnapshot(): boolean {
    const due = this.snapshotBytes / SNAPSHOT_BYTES_PER_RECORD;
    return this.chain.length >= Math.max(MIN_RECORDS_PER_SNAPSHOT, due);
  }

  /** Fences every earlier owner, then gives the changes since the last snapshot, in order. */
  async takeOver(isUsed: boolean): Promise<Changes[]> {
    const records = [await this.fence(isUsed)];
    for (let { previous } = records[0]!; previous.length > 0; { previous } = records[0]!) {
      if (previous[0]! >= this.chain[0]!)
        throw this.stream.service.corrupt('has a damaged journal');
      const fetch = async (seq: number) => this.parse(await this.stream.fetch(JOURNAL, seq));
      records.unshift(...(await inBatches(previous, fetch)));
      this.chain.unshift(...previous);
    }
    const history = [];
    for (const record of records) history.push(await this.changesOf(record));
    const { changes } = records[0]!;
    this.snapshotBytes = 'parts' in changes ? changes.parts.length * BLOCK_BYTES : 0;
    return history;
  }

  /**
   * Appends a record. Calls must not overlap, or follow a failure. A snapshot deletes the records
   * before it, and returns the subjects of their spills for the caller to drop.
   */
  async write(changes: Changes, isSnapshot: boolean): Promise<string[]> {
    const previous = isSnapshot ? [] : this.chain.slice(-MAX_PREVIOUS);
    const replaced = isSnapshot ? this.spills.splice(0) : [];
    const head = { epoch: this.epoch, writer: this.writer, previous };
    let bytes = encodeVersioned({ ...head, changes });
    if (isSnapshot) this.snapshotBytes = bytes.length;
    if (bytes.length > MAX_INLINE_BYTES) {
      bytes = encodeVersioned({ ...head, changes: await this.spill(encodeVersioned(changes)) });
    }
    const seq = await this.swap(this.chain.at(-1)!, bytes, isSnapshot ? ROLLUP : {});
    if (seq === undefined) throw this.stream.lease.lose();
    if (isSnapshot) this.chain = [];
    this.chain.push(seq);
    return replaced;
  }

  private async fence(isUsed: boolean): Promise<JournalRecord> {
    for (let tries = 0; tries < MAX_FENCE_TRIES; tries++) {
      const last = await this.register.read();
      // Starting a new journal would delete every block as an orphan.
      if (!last && isUsed) throw this.stream.service.corrupt('has lost its journal');
      const record = last && this.parse(last.bytes);
      const fence = {
        epoch: (this.epoch = (record?.epoch ?? 0) + 1),
        writer: this.writer,
        previous: record ? [...record.previous, last.seq].slice(-MAX_PREVIOUS) : [],
        changes: { removed: [], files: [] },
      };
      // The lease is checked after the read, so `last` cannot be the record of a newer owner.
      const seq = await this.swap(last?.seq ?? 0, encodeVersioned(fence));
      if (seq === undefined) continue;
      this.chain = [seq];
      return fence;
    }
    throw this.stream.lease.lose();
  }

  private swap(after: number, bytes: Buffer, headers = {}): Promise<number | undefined> {
    return this.register.swap(after, bytes, { headers, guard: () => this.stream.lease.guard() });
  }

  private async spill(bytes: Buffer): Promise<{ id: string; parts: number[] }> {
    const id = `${this.epoch}-${++this.spillsCreated}`;
    this.spills.push(spillSubject(id));
    const parts = [];
    for (let at = 0; at < bytes.length; at += BLOCK_BYTES) {
      parts.push(bytes.subarray(at, at + BLOCK_BYTES));
    }
    return {
      id,
      parts: await inBatches(parts, (part) => this.stream.publish(spillSubject(id), part)),
    };
  }

  private async changesOf({ changes }: JournalRecord): Promise<Changes> {
    if (!('parts' in changes)) return changes;
    const subject = spillSubject(changes.id);
    this.spills.push(subject);
    const parts = await inBatches(changes.parts, (seq) => this.stream.fetch(subject, seq));
    return parseVersioned(this.stream.service, CHANGES, Buffer.concat(parts), 'journal');
  }

  private parse(bytes: Buffer): JournalRecord {
    return parseVersioned(this.stream.service, RECORD, bytes, 'journal');
  }
}
