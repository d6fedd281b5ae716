// What docs/format.md says of a store and a range cache alike: frames, segments and records.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { xxh32 } from './hashes.js';

export const [TOMBSTONE, EXPIRES, MARK] = [1, 4, 8];

export type StoredRecord = NonNullable<ReturnType<StoredLog['recordAt']>>;

export const nameOf = (kind: string, n: number): string =>
  `${kind}-${`${n}`.padStart(8, '0')}.tide`;

export class StoredLog {
  protected salt = 0;
  private log = Buffer.alloc(0);

  constructor(private readonly directory: string) {}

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
      slack: rest.subarray(keyEnd + rest.readUInt32LE(20), size),
      expiresAt: rest[14] & EXPIRES ? rest.readDoubleLE(size - 8) : Infinity,
    };
  }

  /** Reads the whole log, and gives the bytes of its id. */
  protected laySegments(kind: string, owner: { id: string; segmentSize: number }): Buffer {
    const id = Buffer.from(owner.id.replaceAll('-', ''), 'hex');
    this.salt = id.readUInt32LE(0);
    for (const number of this.numbers(kind)) {
      const name = nameOf(kind, number);
      const [header] = this.frames(name, 0, 48);
      assert.deepEqual(header.subarray(0, 16), id);
      assert.equal(header.readDoubleLE(16), owner.segmentSize);
      this.lay(number * owner.segmentSize, this.read(name).subarray(48));
    }
    return id;
  }

  protected lay(address: number, bytes: Buffer): void {
    this.log = Buffer.concat([this.log], Math.max(this.log.length, address + bytes.length));
    bytes.copy(this.log, address);
  }

  protected frames(name: string, salt: number, end?: number): Buffer[] {
    const file = this.read(name).subarray(0, end);
    assert.equal(file.toString('latin1', 0, 8), 'tidelog\0');
    assert.equal(file.readUInt32LE(12), xxh32(file.subarray(0, 12), 0));
    const payloads = [];
    for (let at = 16, next; at < file.length; at = next) {
      next = at + 8 + file.readUInt32LE(at + 4);
      const seed = xxh32(Buffer.from(`${name}@${at}`), salt);
      assert.equal(file.readUInt32LE(at), xxh32(file.subarray(at + 4, next), seed));
      payloads.push(file.subarray(at + 8, next));
    }
    const { format = 1 } = name.startsWith('manifest') ? JSON.parse(`${payloads[0]}`) : {};
    assert.equal(file.readUInt32LE(8), format);
    return payloads;
  }

  protected numbers(kind: string): number[] {
    const pattern = new RegExp(`^${kind}-(\\d{8,})\\.tide$`);
    return readdirSync(this.directory).flatMap(
      (name) => pattern.exec(name)?.slice(1).map(Number) ?? [],
    );
  }

  private read(name: string): Buffer {
    return readFileSync(join(this.directory, name));
  }
}
