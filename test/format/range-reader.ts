// A reader of a range cache that follows docs/format.md and imports nothing of tidelog's.

import assert from 'node:assert/strict';
import { nameOf, StoredLog } from './stored-log.js';
import { KEY_TYPES } from './values.js';

const [USE, PIECE] = [4, 5];

/** A cached byte, and the time of its last recorded use. */
export type Byte = { value: number; usedAt: number };

/** By name, as `String` shows it, and then by offset. */
export type Bytes = Map<string, Map<number, Byte>>;

const doubles = (bytes: Buffer, at: number, count: number): number[] =>
  Array.from({ length: count }, (_, i) => bytes.readDoubleLE(at + 8 * i));

function fileOf(files: Bytes, stored: Buffer): Map<number, Byte> {
  const name = String(KEY_TYPES[stored[0]](stored.subarray(1)));
  return files.get(name) ?? files.set(name, new Map()).get(name)!;
}

/** A small cache with no damage, in which each use covers whole extents. */
export class StoredRanges extends StoredLog {
  private readonly header: { id: string; segmentSize: number; begin: number };
  private readonly deleteFrames: Buffer[];

  constructor(directory: string) {
    super(directory);
    const [copy, twin] = this.numbers('deletes').map((n) => this.frames(nameOf('deletes', n), 0));
    assert.deepEqual(copy, twin);
    this.header = JSON.parse(copy[0].toString());
    this.deleteFrames = copy.slice(1);
    this.laySegments('pieces', this.header);
  }

  /** What the records and the deletes give, with no saved extents. */
  replayed(): Bytes {
    const files: Bytes = new Map();
    const changes = [...this.deletes(files), ...this.records(files)];
    // The sort is stable, so a delete stays first in a tie.
    changes.sort((a, b) => a.epoch - b.epoch || a.address - b.address);
    for (const { apply } of changes) apply();
    return new Map([...files].filter(([, file]) => file.size > 0));
  }

  /** What the newest saved extents give. */
  saved(): Bytes {
    const files: Bytes = new Map();
    const name = nameOf('extents', Math.max(...this.numbers('extents')));
    const [first, ...frames] = this.frames(name, this.salt);
    let left = first.readDoubleLE(16);
    for (const frame of frames) {
      for (let at = 0; at < frame.length;) {
        const [nameBytes, count] = doubles(frame, at, 2);
        const file = fileOf(files, frame.subarray(at + 16, (at += 16 + nameBytes)));
        for (let i = 0; i < count; i++, left--, at += 48) {
          const [start, end, address, size, usedAt] = doubles(frame, at, 5);
          const piece = this.recordAt(address)!;
          assert.equal(piece.size, size);
          for (let offset = start; offset < end; offset++)
            file.set(offset, { value: piece.value[offset - piece.key.readDoubleLE(4)], usedAt });
        }
      }
    }
    assert.equal(left, 0);
    return files;
  }

  private *deletes(files: Bytes) {
    for (const frame of this.deleteFrames) {
      for (let at = 0; at < frame.length;) {
        const [epoch, address, start, end] = doubles(frame, at, 4);
        const file = fileOf(
          files,
          frame.subarray(at + 36, (at += 36 + frame.readUInt32LE(at + 32))),
        );
        const apply = (): void => {
          for (const offset of file.keys())
            if (start <= offset && offset < end) file.delete(offset);
        };
        yield { epoch, address, apply };
      }
    }
  }

  private *records(files: Bytes) {
    for (let at = this.header.begin, record; (record = this.recordAt(at)); at += record.size) {
      const { key, value, valueType, previous, flags, keyType } = record;
      assert.deepEqual([previous, flags, keyType], [-1, 0, 0]);
      const [start, usedAt] = doubles(key, 4, 2);
      const file = fileOf(files, key.subarray(20));
      const apply = (): void => {
        if (valueType === PIECE)
          return value.forEach((byte, i) => file.set(start + i, { value: byte, usedAt }));
        assert.equal(valueType, USE);
        for (const [offset, byte] of file)
          if (start <= offset && offset < start + value.readDoubleLE()) byte.usedAt = usedAt;
      };
      yield { epoch: key.readUInt32LE(0), address: at, apply };
    }
  }
}
