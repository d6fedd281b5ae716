import { TidelogError } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import { describe, expect, test } from 'vitest';
import { checksum } from '../../dist/core/internal.js';
import { ascii, cacheForTest, textOf } from './caches.js';
import { damageFile, DAMAGE_KINDS } from './damage.js';
import { bytesOf, CELL_BYTES, CELLS, History } from './history.js';

const SMALL = { memorySize: '16 KiB', maxGarbageRatio: 0.99 };
const COPIES = ['deletes-00000000.tide', 'deletes-00000001.tide'];
const PIECES = ['pieces-00000000.tide', 'pieces-00000001.tide'];
const INDEX = 'extents-00000001.tide';

/** A locked device with two segments of overwritten pieces, and deletes among them. */
async function filledDevice(ending: string) {
  const first = faultyDevice({ seed: 1 });
  const cache = await cacheForTest({ device: first, ...SMALL });
  const history = new History('f');
  for (let put = 1; put <= 24; put++) {
    const [at, hole] = [(put * 37) % 160, (put * 53) % 190];
    await cache.put('f', at * CELL_BYTES, bytesOf(at, 36, put)).then(history.begin(at, 36, put));
    await cache.delete('f', hole * CELL_BYTES, 3 * CELL_BYTES).then(history.begin(hole, 3, 0));
  }
  if (ending === 'close') await cache.close();
  first.crash('kill');
  const device = first.restart();
  await device.lock();
  async function reopen() {
    await device.unlock();
    const cache = await cacheForTest({ device, ...SMALL });
    return { cache, result: await cache.get('f', 0, CELLS * CELL_BYTES) };
  }
  return { device, history, reopen };
}

describe.each(['close', 'kill'])('after a %s', (ending) => {
  const files = [...COPIES, ...PIECES, ...(ending === 'close' ? [INDEX] : [])];

  test.for(files)('no damage to %s brings back deleted bytes or stops the cache', async (file) => {
    for (const kind of Object.keys(DAMAGE_KINDS)) {
      for (const share of [0, 0.6]) {
        const { device, history, reopen } = await filledDevice(ending);
        expect((await device.list()).sort()).toEqual(files.toSorted());
        await damageFile(device, file, kind, share);
        const { cache, result } = await reopen();
        history.check(result, PIECES.includes(file), false);
        await cache.put('f', 0, bytesOf(0, 9, 99)).then(history.begin(0, 9, 99));
        await cache.compact();
        await cache.close();
        history.check((await reopen()).result, false, false);
      }
    }
  });

  test.for(files.filter((file) => file !== PIECES[0]))(
    'a flipped bit in %s is reported',
    async (file) => {
      const { device, reopen } = await filledDevice(ending);
      await damageFile(device, file, 'a flipped bit', 0.999);
      const { cache } = await reopen();
      expect(cache.seen).toEqual([{ type: 'discard', file, bytes: cache.stats().discardedBytes }]);
    },
  );

  test('the loss of either copy of the delete log is repaired by the next open', async () => {
    const { device, history, reopen } = await filledDevice(ending);
    await damageFile(device, COPIES[0], 'removal', 0);
    const { cache } = await reopen();
    expect(cache.seen).toMatchObject([{ type: 'discard', file: COPIES[0] }]);
    await cache.close();
    await device.lock();
    await damageFile(device, 'deletes-00000003.tide', 'a cut', 0.5);
    history.check((await reopen()).result, false, false);
  });

  test('damage to both copies of the delete log empties the cache', async () => {
    const { device, reopen } = await filledDevice(ending);
    for (const file of COPIES) await damageFile(device, file, 'a flipped bit', 0.5);
    expect((await reopen()).result.missing).toEqual([{ start: 0, end: CELLS * CELL_BYTES }]);
  });
});

test.for([true, false])(
  'bytes that a device knows it has lost read as missing (blocking: %s)',
  async (canBlock) => {
    const inner = memoryDevice();
    const first = await cacheForTest({ device: inner });
    await first.put('f', 0, ascii('ab'));
    await first.close();
    const read = (name: string, position: number, into: Uint8Array): number => {
      if (name === PIECES[0]) throw new TidelogError('CORRUPT', 'A chunk is missing.');
      return inner.blocking!.read(name, position, into);
    };
    const cache = await cacheForTest({
      device: {
        ...inner,
        read: async (...args) => read(...args),
        blocking: canBlock ? { ...inner.blocking!, read } : undefined,
      },
    });
    expect(await textOf(cache, 'f', 0, 2)).toBe('..');
    expect(cache.seen).toMatchObject([{ type: 'discard', file: PIECES[0] }]);
  },
);

test('a file of a later format is refused, and nothing is changed', async () => {
  const { device, reopen } = await filledDevice('close');
  const preamble = Buffer.from('tidelog\0\x02\0\0\0....', 'latin1');
  preamble.writeInt32LE(checksum(new DataView(preamble.buffer, preamble.byteOffset), 0, 12, 0), 12);
  await device.append('pieces-00000007.tide', preamble);
  const before = await device.list();
  await expect(reopen()).rejects.toMatchObject({ code: 'UNSUPPORTED_FORMAT' });
  await device.lock();
  expect(await device.list()).toEqual(before);
});
