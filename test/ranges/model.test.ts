import fc from 'fast-check';
import { faultyDevice } from 'tidelog/devices/testing';
import { type ByteRange, openRangeCache } from 'tidelog/ranges';
import { expect, test } from 'vitest';
import { noise, same } from './caches.js';

const SEED = Number(process.env.MODEL_SEED ?? 1);
const RUNS = Number(process.env.MODEL_RUNS ?? 40);
const SIZE = 24_000;
const NAMES = ['a', Uint8Array.of(97)];
const POOL = noise(2 * SIZE).map((byte) => byte || 1);
const KINDS = [
  'put',
  'put',
  'put',
  'sprinkle',
  'get',
  'get',
  'delete',
  'read',
  'compact',
  'close',
  'kill',
] as const;

const step = fc.record({
  kind: fc.constantFrom(...KINDS),
  file: fc.nat(1),
  start: fc.nat(SIZE / 2),
  length: fc.oneof(fc.nat(40), fc.nat(SIZE / 2)),
  source: fc.nat(SIZE),
  isAwaited: fc.boolean(),
});

/** In the model a zero is a byte that is missing. */
function gapsIn(bytes: Uint8Array, offset: number): ByteRange[] {
  const gaps: ByteRange[] = [];
  for (let start = bytes.indexOf(0), end; start >= 0; start = bytes.indexOf(0, end)) {
    for (end = start; bytes[end] === 0;) end++;
    gaps.push({ start: offset + start, end: offset + end });
  }
  return gaps;
}

test('a cache behaves as a plain array of bytes', { timeout: RUNS * 1000 }, async () => {
  const world = fc.record({
    seed: fc.nat(),
    blocking: fc.boolean(),
    maxDelayTurns: fc.nat(2),
    base: fc.constantFrom(0, 2 ** 32 - 5000, 2 ** 53 - SIZE),
    memorySize: fc.constantFrom('16 KiB', undefined),
  });
  const steps = fc.array(step, { maxLength: 60, size: 'max' });
  const property = fc.asyncProperty(
    world,
    steps,
    async ({ base, memorySize, ...faults }, steps) => {
      let device = faultyDevice(faults);
      const reopen = () => openRangeCache({ device, memorySize, maxGarbageRatio: 0.3 });
      let cache = await reopen();
      const files = NAMES.map(() => new Uint8Array(SIZE));
      const writes: Promise<void>[] = [];

      async function check(file: number, start: number, length: number): Promise<void> {
        const { data, missing } = await cache.get(NAMES[file], base + start, length);
        const expected = files[file].subarray(start, start + length);
        expect(missing).toEqual(gapsIn(expected, base + start));
        expect(same(data, expected)).toBe(true);
      }

      for (const { kind, file, start, length, source, isAwaited } of steps) {
        const [name, model, offset] = [NAMES[file], files[file], base + start];
        const bytes = POOL.subarray(source, source + length);
        if (kind === 'put') {
          model.set(bytes, start);
          writes.push(cache.put(name, offset, bytes));
        } else if (kind === 'sprinkle') {
          for (let at = 0; at + 9 <= length; at += 61) {
            model.set(bytes.subarray(at, at + 9), start + at);
            writes.push(cache.put(name, offset + at, bytes.subarray(at, at + 9)));
          }
        } else if (kind === 'delete') {
          model.fill(0, start, start + length);
          writes.push(cache.delete(name, offset, length));
        } else if (kind === 'read') {
          const part = model.subarray(start, start + length);
          const gaps = gapsIn(part, offset);
          const asked: ByteRange[] = [];
          part.forEach((byte, i) => (part[i] = byte || bytes[i]));
          const data = await cache.read(name, offset, length, async (start, end) => {
            asked.push({ start, end });
            return bytes.subarray(start - offset, end - offset);
          });
          // A few gaps are fetched exactly. These, when many, are near enough for one request.
          const hull = { start: gaps[0]?.start, end: gaps.at(-1)?.end };
          expect(asked).toEqual(gaps.length <= 4 ? gaps : [hull]);
          expect(same(data, part)).toBe(true);
        } else if (kind === 'get') {
          await check(file, start, length);
        } else if (kind === 'compact') {
          writes.push(cache.compact());
        } else {
          await (kind === 'close' ? cache.close() : Promise.all(writes));
          device.crash(kind === 'close' ? 'powerLoss' : 'kill');
          await cache.close().catch(() => undefined);
          device = device.restart();
          cache = await reopen();
        }
        if (isAwaited) await Promise.all(writes.splice(0));
      }
      await Promise.all([...writes, check(0, 0, SIZE), check(1, 0, SIZE)]);
      expect(cache.stats().cachedBytes).toBe(
        files.reduce((sum, file) => sum + file.filter(Boolean).length, 0),
      );
      await cache.close();
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: RUNS });
});
