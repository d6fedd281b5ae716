// A reader that follows docs/format.md and imports nothing of tidelog's. If a change to the engine
// breaks it, the format has changed, and so must that page and the format version.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { xxh32 } from './hashes.js';
import { KEY_TYPES, VALUE_TYPES } from './values.js';

export const [TOMBSTONE, EXPIRES, MARK] = [1, 4, 8];

export type StoredRecord = NonNullable<ReturnType<StoredFiles['recordAt']>>;

const nameOf = (kind: string, n: number): string => `${kind}-${`${n}`.padStart(8, '0')}.tide`;

export function markOf({ value }: StoredRecord) {
  const [epoch, synced, begin, trims] = [0, 8, 16, 24].map((at) => value.readDoubleLE(at));
  const sessions = JSON.parse(value.toString('utf8', 32) || '[]');
  return { epoch, synced, state: { begin, trims, sessions } };
}

/** A small store, read whole. It takes the newest manifest to be intact, and any gap as the end. */
export class StoredFiles {
  readonly manifest: any;
  readonly secret: number;
  commit: { until: number; state: { begin: number } };
  private readonly salt: number;
  private log = Buffer.alloc(0);

  constructor(private readonly directory: string) {
    const newest = nameOf('manifest', Math.max(...this.numbers('manifest')));
    this.manifest = JSON.parse(this.frames(newest, 0)[0].toString());
    const id = Buffer.from(this.manifest.id.replaceAll('-', ''), 'hex');
    [this.salt, this.secret] = [id.readUInt32LE(0), id.readUInt32LE(12)];
    for (const number of this.numbers('log')) this.laySegment(number, id);
    this.commit = this.manifest.commit;
    this.followMarks();
    const last = this.manifest.checkpoints.at(-1);
    if (this.manifest.restoring || (last?.files.length > 0 && last.until >= this.commit.until)) {
      for (const { number } of last.files) this.laySnapshot(number, last.from);
      this.commit = last;
    }
  }

  /** `undefined` unless an intact record is there. */
  recordAt(address: number) {
    const rest = this.log.subarray(address);
    const size = rest.length < 24 ? 0 : rest.readUInt32LE(4);
    if (size < 24 || size > rest.length) return undefined;
    const seed = this.salt ^ (address % 2 ** 32) ^ (Math.floor(address / 2 ** 32) << 16);
    if (xxh32(rest.subarray(4, size), seed) !== rest.readUInt32LE(0)) return undefined;
    const keyEnd = 24 + rest.readUIntLE(16, 3);
    return {
      address,
      size,
      previous: rest.readUIntLE(8, 6) - 1,
      flags: rest[14],
      valueType: rest[15],
      keyType: rest[19],
      key: rest.subarray(24, keyEnd),
      value: rest.subarray(keyEnd, keyEnd + rest.readUInt32LE(20)),
      expiresAt: rest[14] & EXPIRES ? rest.readDoubleLE(size - 8) : Infinity,
    };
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
      if (!(record.flags & MARK)) continue;
      const mark = markOf(record);
      if (mark.epoch < epoch) return;
      epoch = mark.epoch;
      this.commit = { until: at, state: mark.state };
    }
  }

  private laySegment(number: number, id: Buffer): void {
    const name = nameOf('log', number);
    const [header] = this.frames(name, 0, 48);
    assert.deepEqual(header.subarray(0, 16), id);
    assert.equal(header.readDoubleLE(16), this.manifest.segmentSize);
    this.lay(number * this.manifest.segmentSize, this.read(name).subarray(48));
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

  private lay(address: number, bytes: Buffer): void {
    this.log = Buffer.concat([this.log], Math.max(this.log.length, address + bytes.length));
    bytes.copy(this.log, address);
  }

  private frames(name: string, salt: number, end?: number): Buffer[] {
    const file = this.read(name).subarray(0, end);
    assert.equal(file.toString('latin1', 0, 12), 'tidelog\0\x01\0\0\0');
    assert.equal(file.readUInt32LE(12), xxh32(file.subarray(0, 12), 0));
    const payloads = [];
    for (let at = 16, next; at < file.length; at = next) {
      next = at + 8 + file.readUInt32LE(at + 4);
      const seed = xxh32(Buffer.from(`${name}@${at}`), salt);
      assert.equal(file.readUInt32LE(at), xxh32(file.subarray(at + 4, next), seed));
      payloads.push(file.subarray(at + 8, next));
    }
    return payloads;
  }

  private numbers(kind: string): number[] {
    const pattern = new RegExp(`^${kind}-(\\d{8,})\\.tide$`);
    return readdirSync(this.directory).flatMap(
      (name) => pattern.exec(name)?.slice(1).map(Number) ?? [],
    );
  }

  private read(name: string): Buffer {
    return readFileSync(join(this.directory, name));
  }
}
