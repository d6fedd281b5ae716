import { type Device, open, rollBack } from 'tidelog';
import { feed } from 'tidelog/observers';
import { describe, expect, it } from 'vitest';
import { intercepted, nonBlocking } from '../support/devices.js';
import { collect, contents, openForTest, TINY } from '../support/stores.js';
import { Disk, fill } from './disk.js';
import { ENDINGS, specimen } from './specimen.js';

const REFUSED = { code: 'IO', message: expect.stringMatching(/no space.*free some space.*reopen/) };

const usedBytes = (disk: Disk) => [...disk.files.values()].reduce((n, f) => n + f.length, 0);

/** A device with only so much room. An append that does not fit writes what does. */
function withRoom(disk: Disk, roomBytes: number): Device {
  const capacity = usedBytes(disk) + roomBytes;
  const { device } = disk;
  function append(name: string, bytes: Uint8Array) {
    const free = Math.max(0, capacity - usedBytes(disk));
    device.blocking!.append(name, bytes.subarray(0, free));
    if (bytes.length > free) throw new Error('no space left');
  }
  return {
    ...device,
    append: async (name, bytes) => append(name, bytes),
    blocking: { ...device.blocking!, append },
  };
}

/** Less than none, so that cutting off a torn tail frees nothing. */
const full = (disk: Disk) => withRoom(disk, -Infinity);

describe.each(ENDINGS)('on a full disk, after %s', (ending) => {
  it('a store opens, serves reads, refuses writes and changes nothing', async () => {
    const { disk, held } = await specimen(ending);
    const before = disk.copy();
    for (const device of [full(disk), nonBlocking(full(disk))]) {
      const store = await open({ ...TINY, device });
      expect(collect(store.events$)).toMatchObject([{ type: 'error', error: REFUSED }]);
      expect(await contents(store)).toEqual(held);
      const keys = [...held.keys()];
      expect(await store.getMany(keys)).toEqual([...held.values()]);
      if (device.blocking) expect(keys.map((k) => store.getSync(k))).toEqual([...held.values()]);
      const writes = [store.set(1, 1), store.clear(), store.commit(), store.checkpoint()];
      await Promise.all(writes.map((write) => expect(write).rejects.toMatchObject(REFUSED)));
      await store.close();
      expect(disk.files).toEqual(before.files);
    }
  });

  it('a store can be backed up to another place', async () => {
    const { disk, held } = await specimen(ending);
    const store = await openForTest({ ...TINY, device: full(disk) });
    const copy = new Disk();
    await store.backup(copy.device);
    expect(await copy.recovered()).toEqual(held);
  });

  it('a store reads the same wherever the room runs out, and writes once it has enough', async () => {
    const { disk: whole, held } = await specimen(ending);
    for (let roomBytes = 0, isWritable = false; !isWritable; roomBytes += 700) {
      const disk = whole.copy();
      const store = await open({ ...TINY, device: withRoom(disk, roomBytes) });
      isWritable = collect(store.events$).length === 0;
      expect(await contents(store), `${roomBytes} bytes`).toEqual(held);
      await store.close();
      expect(await disk.recovered(), `${roomBytes} bytes`).toEqual(held);
    }
  });
});

describe('on a full disk', () => {
  it('a new store is refused, and leaves no file', async () => {
    const disk = new Disk();
    await expect(open({ device: full(disk) })).rejects.toMatchObject({ code: 'IO' });
    expect(disk.names()).toEqual([]);
  });

  it('an open takes back the room of the snapshot that filled it', async () => {
    const disk = new Disk();
    const device = withRoom(disk, 10_000);
    const store = await open({ device, commitInterval: false });
    fill(store, 0, 500);
    await expect(store.checkpoint({ type: 'snapshot' })).rejects.toMatchObject(REFUSED);
    await expect(store.close()).rejects.toMatchObject(REFUSED);
    const reopened = await openForTest({ device });
    await reopened.set('a', 1);
    await expect(reopened.commit()).resolves.toBeUndefined();
  });

  it('a rollback that was begun shows its checkpoint, not what the log still holds', async () => {
    const disk = new Disk();
    const store = await disk.open();
    fill(store, 0, 500);
    const { token } = await store.checkpoint({ type: 'snapshot', keep: true });
    const held = await contents(store);
    fill(store, 0, 500, 'later');
    await store.close();
    const device = intercepted(disk.device, (call, proceed) =>
      call === 'remove' ? Promise.reject(new Error('no space left')) : proceed(),
    );
    await expect(rollBack({ device: nonBlocking(device) }, token)).rejects.toMatchObject(REFUSED);
    const reopened = await openForTest({ ...TINY, device: full(disk) });
    expect(new Map([...held.keys()].map((key) => [key, reopened.getSync(key)]))).toEqual(held);
  });
});

it('a store whose last commits cannot be synced serves reads, but no feed', async () => {
  const disk = new Disk();
  const store = await disk.open();
  const { value } = await feed(store, { from: 'now' })[Symbol.asyncIterator]().next();
  // The first commit is in the manifest too.
  for (const n of [0, 1]) await store.set('a', n).then(() => store.commit());
  const device = intercepted(disk.copy().device, (call, proceed) =>
    call === 'sync' ? Promise.reject(new Error('no space left')) : proceed(),
  );
  const reopened = await open({ device });
  expect(await reopened.get('a')).toBe(1);
  const batches = feed(reopened, { from: value.cursor })[Symbol.asyncIterator]();
  await expect(batches.next()).rejects.toMatchObject(REFUSED);
  await expect(reopened.close()).rejects.toMatchObject(REFUSED);
});
