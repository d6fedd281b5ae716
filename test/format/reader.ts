// A reader that follows docs/format.md and imports nothing of tidelog's. If a change to the engine
// breaks it, the format has changed, and so must that page and the format version.

import assert from 'node:assert/strict';
import { MARK, nameOf, StoredLog, type StoredRecord, TOMBSTONE } from './stored-log.js';
import { KEY_TYPES, VALUE_TYPES } from './values.js';

export function markOf({ value }: StoredRecord) {
  const [epoch, synced, begin, trims] = [0, 8, 16, 24].map((at) => value.readDoubleLE(at));
  const sessions = JSON.parse(value.toString('utf8', 32) || '[]');
  return { epoch, synced, state: { begin, trims, sessions } };
}

/** The state at a mark, from the state at the mark before and the changes that this one holds. */
function stateAfter(before: any, { sessions, ...rest }: any, { slack }: StoredRecord) {
  const isWhole = Array.isArray(sessions);
  const points = new Map(
    (isWhole ? sessions : [...before.sessions, ...sessions.changed]).map((each) => [each[0], each]),
  );
  for (const name of sessions.dropped ?? []) points.delete(name);
  const texts = new Map([...(before.notes ?? []), ...JSON.parse(slack.toString() || '[]')]);
  const notes = [...texts].filter(([, text]) => text !== null);
  return { ...rest, sessions: [...points.values()], ...(notes.length > 0 && { notes }) };
}

/** A small store, read whole. It takes the newest manifest to be intact, and any gap as the end. */
export class StoredFiles extends StoredLog {
  readonly manifest: any;
  readonly secret: number;
  commit: { until: number; state: any };

  constructor(directory: string) {
    super(directory);
    const newest = nameOf('manifest', Math.max(...this.numbers('manifest')));
    this.manifest = JSON.parse(this.frames(newest, 0)[0].toString());
    this.secret = this.laySegments('log', this.manifest).readUInt32LE(12);
    this.commit = this.manifest.commit;
    this.followMarks();
    const last = this.manifest.checkpoints.at(-1);
    if (this.manifest.restoring || (last?.files.length > 0 && last.until >= this.commit.until)) {
      for (const { number } of last.files) this.laySnapshot(number, last.from);
      this.commit = last;
    }
  }

  *records(): Generator<StoredRecord> {
    for (let address = this.commit.state.begin; address < this.commit.until;) {
      const record = this.recordAt(address);
      assert(record, `The record at ${address} is damaged`);
      yield record;
      address += record.size;
    }
  }

  entries(now = Date.now()): Map<unknown, unknown> {
    const newest = new Map<string, StoredRecord>();
    for (const each of this.records()) {
      if (!(each.flags & MARK)) newest.set(`${each.keyType}:${each.key.toString('hex')}`, each);
    }
    return new Map(
      [...newest.values()]
        .filter(({ flags, expiresAt }) => !(flags & TOMBSTONE) && now < expiresAt)
        .map((r) => [KEY_TYPES[r.keyType](r.key), VALUE_TYPES[r.valueType](r.value)]),
    );
  }

  /** The newest saved index, by hash. */
  index(): Map<number, { address: number; hint: number }> {
    const name = nameOf('index', this.manifest.indexes.at(-1).file.number);
    const slots = new Map();
    let table = 0;
    for (const frame of this.frames(name, this.salt)) {
      for (let at = 0; at < frame.length; table++) {
        const end = at + 4 + 12 * frame.readUInt32LE(at);
        for (at += 4; at < end; at += 12) {
          assert.equal(frame[at + 3], table);
          const slot = { address: frame.readUIntLE(at + 4, 6), hint: frame.readUInt16LE(at + 10) };
          slots.set(frame.readUInt32LE(at), slot);
        }
      }
    }
    assert.equal(table, 256);
    return slots;
  }

  private followMarks(): void {
    let { epoch } = this.manifest;
    for (let at = this.commit.until, record; (record = this.recordAt(at));) {
      at += record.size;
      if (!(record.flags & MARK) || record.value.length === 0) continue;
      const mark = markOf(record);
      if (mark.epoch < epoch) return;
      epoch = mark.epoch;
      this.commit = { until: at, state: stateAfter(this.commit.state, mark.state, record) };
    }
  }

  private laySnapshot(number: number, from: number): void {
    for (const frame of this.frames(nameOf('snapshot', number), this.salt)) {
      for (let at = 0; at < frame.length;) {
        const address = frame.readDoubleLE(at);
        const run = frame.subarray(at + 12, (at += 12 + frame.readUInt32LE(at + 8)));
        this.lay(Math.max(address, from), run.subarray(Math.max(0, from - address)));
      }
    }
  }
}
