// Ways to alter a store's files. All but the first make the checksums right again, as
// docs/format.md gives them, so that the decoder behind the checksum gets the bytes.

import { checksum } from '../../dist/core/internal.js';
import type { Disk } from './disk.js';

const PREAMBLE_BYTES = 16;
const SEGMENT_HEADER_BYTES = 48;
const RECORD_HEADER_BYTES = 24;
const MARK = 8;
const EDGES = [0, 1, -1, 23, 24, 255, 4096, 2 ** 28, 2 ** 31 - 1, 2 ** 32, 2 ** 40, 2 ** 53 - 1];

const sum = (bytes: Buffer, seed: number): number =>
  checksum(new DataView(bytes.buffer, bytes.byteOffset), 0, bytes.length, seed);

export function forgeries(disk: Disk, random: () => number) {
  const below = (limit: number) => Math.floor(random() * limit);
  const pick = <T>(items: readonly T[]): T => items[below(items.length)];
  const [manifestName] = disk.names('manifest');
  const manifest = JSON.parse(payloadOf(manifestName).toString());
  const salt = Buffer.from(manifest.id.slice(0, 8), 'hex').readInt32LE();

  /** Every file here is small enough to have one frame. */
  function payloadOf(name: string): Buffer {
    const bytes = disk.files.get(name)!;
    const start = PREAMBLE_BYTES + 8;
    return Buffer.from(bytes.subarray(start, start + bytes.readUInt32LE(start - 4)));
  }

  function reframe(name: string, payload: Buffer, seed: number): void {
    const old = disk.files.get(name)!;
    const frame = Buffer.concat([Buffer.alloc(8), payload]);
    frame.writeUInt32LE(payload.length, 4);
    frame.writeInt32LE(sum(frame.subarray(4), sum(Buffer.from(`${name}@16`), seed)));
    const rest = old.subarray(PREAMBLE_BYTES + 8 + payloadOf(name).length);
    disk.files.set(name, Buffer.concat([old.subarray(0, PREAMBLE_BYTES), frame, rest]));
  }

  function scramble(bytes: Buffer): Buffer {
    for (let count = 1 + below(3); count > 0 && bytes.length > 0; count--) {
      const edge = Buffer.alloc(8);
      const at = below(bytes.length);
      pick([
        () => (bytes[at] ^= 1 << below(8)),
        () => (bytes[at] = below(256)),
        () => (bytes[at] = below(8)),
        () => edge.copy(bytes, at, 0, edge.writeInt32LE(pick(EDGES) | 0)),
        () => edge.copy(bytes, at - (at % 8), 0, edge.writeDoubleLE(pick([...EDGES, NaN, 0.5]))),
      ])();
    }
    return bytes;
  }

  /** Scrambles a part of one record that is wanted, and seals it again. */
  function forgeRecord(part: (record: Buffer) => Buffer | false): void {
    const names = disk.names('log');
    const log = Buffer.concat(names.map((n) => disk.files.get(n)!.subarray(SEGMENT_HEADER_BYTES)));
    const start = Number(/\d+/.exec(names[0])![0]) * manifest.segmentSize;
    const parts = [];
    for (let at = manifest.commit.state.begin - start; at < log.length;) {
      const bytes = part(log.subarray(at, at + log.readUInt32LE(at + 4)));
      if (bytes) parts.push({ at, bytes });
      at += log.readUInt32LE(at + 4);
    }
    const { at, bytes } = pick(parts);
    scramble(bytes);
    const sealed = log.subarray(at + 4, at + log.readUInt32LE(at + 4));
    log.writeInt32LE(sum(sealed, salt ^ (start + at)), at);
    names.forEach((name, i) => {
      const header = disk.files.get(name)!.subarray(0, SEGMENT_HEADER_BYTES);
      const body = log.subarray(i * manifest.segmentSize, (i + 1) * manifest.segmentSize);
      disk.files.set(name, Buffer.concat([header, body]));
    });
    // A saved index would not lead to a record whose key has changed.
    if (random() < 0.7) disk.files.delete(disk.names('index')[0]);
  }

  function forgeFrame(kind: string, seed: number, reach = Infinity): void {
    const name = pick(disk.names(kind));
    const payload = payloadOf(name);
    scramble(payload.subarray(0, reach));
    reframe(name, random() < 0.1 ? payload.subarray(0, below(payload.length)) : payload, seed);
  }

  const fieldsOf = (holder: any): [any, string][] =>
    Object.entries(holder).flatMap(([key, value]) => [
      [holder, key] as [any, string],
      ...(typeof value === 'object' ? fieldsOf(value) : []),
    ]);

  return {
    'any bytes'() {
      const name = pick(disk.names());
      const bytes = Buffer.from(disk.files.get(name)!);
      scramble(bytes.subarray(0, pick([SEGMENT_HEADER_BYTES, Infinity])));
      disk.files.set(name, bytes);
    },
    'the manifest’s text': () => forgeFrame('manifest', 0),
    'the manifest’s fields'() {
      const [holder, key] = pick(fieldsOf(manifest));
      const old = holder[key];
      holder[key] =
        typeof old === 'number'
          ? pick([...EDGES, old + 1, old - 1, below(2 * old)])
          : pick([!old, null, undefined, '', [], {}, crypto.randomUUID()]);
      reframe(manifestName, Buffer.from(JSON.stringify(manifest)), 0);
    },
    'a segment’s header': () => forgeFrame('log', 0),
    'an index': () => forgeFrame('index', salt),
    'a snapshot': () => forgeFrame('snapshot', salt, pick([12, Infinity])),
    'a record’s header': () => forgeRecord((record) => record.subarray(4, RECORD_HEADER_BYTES)),
    'a key or a value': () => forgeRecord((record) => record.subarray(RECORD_HEADER_BYTES)),
    'a commit mark'() {
      forgeRecord((record) => record[14] === MARK && record.subarray(RECORD_HEADER_BYTES));
      // Only marks beyond the manifest's commit are decoded.
      const commit = { ...manifest.commit, until: manifest.commit.state.begin };
      const early = { ...manifest, commit, epoch: 0, checkpoints: [] };
      reframe(manifestName, Buffer.from(JSON.stringify(early)), 0);
    },
  };
}
