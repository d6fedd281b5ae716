import { randomUUID } from 'node:crypto';
import { inBatches } from '../remote/in-batches.js';
import { BLOCK_BYTES } from './blocks.js';
import { encodeVersioned, parseVersioned } from './format.js';
import { CHANGES, type Changes, type JournalRecord, RECORD } from './record.js';
import type { Register } from './register.js';
import { ROLLUP, type Stream } from './stream.js';

const JOURNAL = 'journal';
const spillSubject = (id: string): string => `spill.${id}`;

/** The least `max_payload` that holds every message. */
export const MESSAGE_BYTES = 128 * 1024;
const MOST_INLINE_BYTES = MESSAGE_BYTES - 4096;
/** So many records can be fetched at once when the journal is read backwards. */
const MOST_PREVIOUS = 16;
const LEAST_RECORDS_PER_SNAPSHOT = 256;
/** A large snapshot is written less often, to add no more than this to the cost of a record. */
const SNAPSHOT_BYTES_PER_RECORD = 1024;
/** A former owner stops as its lease lapses, so it can win only with what was already in flight. */
const MOST_FENCE_TRIES = 8;

/**
 * The chain of records that says which files there are. Only one is ever in flight, and it is stored
 * only right after the last that its writer knows. So a new owner's first record, its fence, ends
 * the chain for all earlier owners.
 */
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
    return this.chain.length >= Math.max(LEAST_RECORDS_PER_SNAPSHOT, due);
  }

  /** Shuts out every earlier owner, then gives the changes since the last snapshot, in order. */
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
   * One at a time, and none after a failure. A snapshot deletes the records before it, and gives
   * the subjects of their spills, which are the caller's to drop.
   */
  async write(changes: Changes, isSnapshot: boolean): Promise<string[]> {
    const previous = isSnapshot ? [] : this.chain.slice(-MOST_PREVIOUS);
    const replaced = isSnapshot ? this.spills.splice(0) : [];
    const head = { epoch: this.epoch, writer: this.writer, previous };
    let bytes = encodeVersioned({ ...head, changes });
    if (isSnapshot) this.snapshotBytes = bytes.length;
    if (bytes.length > MOST_INLINE_BYTES) {
      bytes = encodeVersioned({ ...head, changes: await this.spill(encodeVersioned(changes)) });
    }
    const seq = await this.swap(this.chain.at(-1)!, bytes, isSnapshot ? ROLLUP : {});
    if (seq === undefined) throw this.stream.lease.lose();
    if (isSnapshot) this.chain = [];
    this.chain.push(seq);
    return replaced;
  }

  private async fence(isUsed: boolean): Promise<JournalRecord> {
    for (let tries = 0; tries < MOST_FENCE_TRIES; tries++) {
      const last = await this.register.read();
      // Under a new journal all blocks would be deleted as leftovers.
      if (!last && isUsed) throw this.stream.service.corrupt('has lost its journal');
      const record = last && this.parse(last.bytes);
      const fence = {
        epoch: (this.epoch = (record?.epoch ?? 0) + 1),
        writer: this.writer,
        previous: record ? [...record.previous, last.seq].slice(-MOST_PREVIOUS) : [],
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
