import { type Device, open, rollBack } from 'tidelog';
import { memoryDevice, nullDevice, shardedDevice, tieredDevice } from 'tidelog/devices';
import { type DeviceCall, faultyDevice } from 'tidelog/devices/testing';
import { describe, expect, test } from 'vitest';
import { nextTurn } from '../../dist/core/internal.js';
import { nonBlocking } from '../support/devices.js';
import { filesOf, setFiles } from '../support/harm.js';
import { contents, TINY } from '../support/stores.js';
import { entriesOf, fill, readAll, refusal, setAll, withStore } from './filling.js';

const OLD = entriesOf('old');
const NEW = entriesOf('new');

const pair = (near: Device, far: Device, commitTier?: number, capacity?: string) =>
  tieredDevice([{ device: near, capacity }, { device: far }], { commitTier });

/** A disk that notes its calls on the store's own files, and can hold back every call. */
function watched() {
  const calls: DeviceCall[] = [];
  let gate: Promise<void> | undefined;
  const fault = (call: DeviceCall) => {
    if (call.file && !call.file.startsWith('tier-')) calls.push(call);
    return gate;
  };
  function stall() {
    let release: () => void;
    gate = new Promise((resolve) => (release = resolve));
    return () => ((gate = undefined), release());
  }
  const reads = () => calls.filter(({ method }) => method === 'read').length;
  return { far: faultyDevice({ seed: 1, blocking: false, fault }), calls, reads, stall };
}

async function settlesSoon(promise: Promise<unknown>): Promise<boolean> {
  let isSettled = false;
  promise.finally(() => (isSettled = true)).catch(() => {});
  for (let turn = 0; turn < 200; turn++) await nextTurn();
  return isSettled;
}

describe.each([0, 1])('with commitTier %i', (commitTier) => {
  test('reads come from the near tier, also after a reopen', async () => {
    const [near, { far, reads }] = [memoryDevice(), watched()];
    await fill(pair(near, far, commitTier), OLD);
    expect(await readAll(pair(near, far, commitTier))).toEqual(OLD);
    expect(reads()).toBe(0);
  });

  test('after a close the far tier alone holds the store', async () => {
    const far = memoryDevice();
    await fill(pair(memoryDevice(), far, commitTier), OLD);
    expect(await readAll(pair(memoryDevice(), far, commitTier))).toEqual(OLD);
    expect(await readAll(far)).toEqual(OLD);
  });

  test('a tier keeps the newest bytes that its capacity allows', async () => {
    const [near, { far, reads }] = [memoryDevice(), watched()];
    const many = entriesOf('many', 2000);
    let most = 0;
    await withStore(pair(near, far, commitTier, '128 KiB'), async (store) => {
      for (const [key, value] of many) {
        await store.set(key, value);
        const sizes = await Promise.all((await near.list()).map((name) => near.size(name)));
        most = Math.max(
          most,
          sizes.reduce((sum, size = 0) => sum + size, 0),
        );
      }
      await store.log.flushAndEvict();
      expect([await store.get('k1900'), reads()]).toEqual([many.get('k1900'), 0]);
      expect([await store.get('k0'), reads()]).toEqual([many.get('k0'), 1]);
    });
    expect(most).toBeLessThanOrEqual(128 * 1024);
  });

  test.for(['another near tier', 'no near tier'])(
    'a near tier is not trusted after an owner with %s rewrote the same addresses',
    async (kind) => {
      const [near, far] = [memoryDevice(), memoryDevice()];
      const token = await withStore(pair(near, far, commitTier), async (store) => {
        const { token } = await store.checkpoint({ keep: true });
        await setAll(store, OLD);
        return token;
      });
      const other = kind === 'no near tier' ? far : pair(memoryDevice(), far, commitTier);
      await rollBack({ device: other }, token);
      await fill(other, NEW);
      expect(await readAll(pair(near, far, commitTier))).toEqual(NEW);
    },
  );

  test('either tier may be restored from an older copy', async () => {
    const [near, far] = [memoryDevice(), memoryDevice()];
    const device = pair(near, far, commitTier);
    await fill(device, OLD);
    const [oldNear, oldFar] = [await filesOf(near), await filesOf(far)];
    await fill(device, NEW);
    await setFiles(near, oldNear);
    expect(await readAll(device)).toEqual(NEW);
    await setFiles(far, oldFar);
    expect(await readAll(device)).toEqual(OLD);
  });

  test('a flipped bit or a truncation in any near file loses no data', async () => {
    const [near, far] = [memoryDevice(), memoryDevice()];
    await fill(pair(near, far, commitTier), OLD);
    const [nearFiles, farFiles] = [await filesOf(near), await filesOf(far)];
    for (const [name, bytes] of nearFiles) {
      const flipped = bytes.map((byte, i) => (i === bytes.length >> 1 ? byte ^ 4 : byte));
      for (const harmed of [flipped, bytes.subarray(0, -1)]) {
        await setFiles(near, new Map(nearFiles).set(name, harmed));
        await setFiles(far, farFiles);
        expect(await readAll(pair(near, far, commitTier)), name).toEqual(OLD);
      }
    }
  });

  test('an owner with another near tier is locked out, and touches nothing', async () => {
    const [other, far] = [memoryDevice(), memoryDevice()];
    await withStore(pair(memoryDevice(), far, commitTier), () =>
      expect(readAll(pair(other, far, commitTier))).rejects.toMatchObject({ code: 'LOCKED' }),
    );
    expect((await filesOf(other)).size).toBe(0);
  });
});

describe('a far commit tier', () => {
  test('is waited for', async () => {
    const { far, stall } = watched();
    await withStore(pair(memoryDevice(), far), async (store) => {
      const release = stall();
      await store.set('a', 1);
      expect(await settlesSoon(store.commit())).toBe(false);
      release();
    });
  });

  test('keeps working when the near tier refuses every write', async () => {
    const fault = ({ method }: DeviceCall) => (method === 'append' ? 'fail' : undefined);
    const device = pair(faultyDevice({ seed: 1, fault }), memoryDevice());
    await fill(device, OLD);
    expect(await readAll(device)).toEqual(OLD);
  });

  test('can block if every tier can', () => {
    expect(pair(memoryDevice(), memoryDevice()).blocking).toBeDefined();
    expect(pair(memoryDevice(), nonBlocking(memoryDevice())).blocking).toBeUndefined();
  });
});

describe('a near commit tier', () => {
  /** Commits `NEW` over `OLD` while the far tier stands still, then cuts the power. */
  async function crashAhead() {
    const [near, { far, stall }] = [faultyDevice({ seed: 2 }), watched()];
    await fill(pair(near, far, 0), OLD);
    const store = await open({ ...TINY, device: pair(near, far, 0) });
    const release = stall();
    await setAll(store, NEW);
    await store.commit();
    expect(await contents(store)).toEqual(NEW);
    const next = { near: near.restart(), far: far.restart() };
    release();
    await expect(store.close()).rejects.toMatchObject({ code: 'IO' });
    return next;
  }

  test.for([0, 1])('sends its commits at the next open, with commitTier %i', async (commitTier) => {
    const { near, far } = await crashAhead();
    expect(await readAll(pair(near, far, commitTier))).toEqual(NEW);
    expect(await readAll(far)).toEqual(NEW);
  });

  test.for([0, 1])('can be replaced with an empty one, with commitTier %i', async (commitTier) => {
    const { far } = await crashAhead();
    expect(await readAll(pair(memoryDevice(), far, commitTier))).toEqual(OLD);
    expect(await readAll(far)).toEqual(OLD);
  });

  test('sends nothing once another owner has taken over', async () => {
    const { near, far } = await crashAhead();
    expect(await readAll(pair(memoryDevice(), far, 0))).toEqual(OLD);
    expect(await readAll(pair(near, far, 0))).toEqual(OLD);
  });

  test('keeps its commits, because opening the far tier alone is refused', async () => {
    const { near, far } = await crashAhead();
    const refused = refusal('INVALID_OPTIONS', /may lack commits.*if it is lost/);
    await expect(readAll(far)).rejects.toMatchObject(refused);
    await expect(rollBack({ device: far }, crypto.randomUUID())).rejects.toMatchObject(refused);
    expect(await readAll(pair(near, far, 0))).toEqual(NEW);
  });

  test('keeps its commits when it is given an empty far tier by mistake', async () => {
    const { near, far } = await crashAhead();
    await expect(readAll(pair(near, memoryDevice(), 0))).rejects.toMatchObject(
      refusal('INVALID_OPTIONS', /is empty/),
    );
    expect(await readAll(pair(near, far, 0))).toEqual(NEW);
  });

  test('makes writes wait when its journal is full, and drops none', async () => {
    const { far, stall } = watched();
    await withStore(pair(memoryDevice(), far, 0, '64 KiB'), async (store) => {
      const release = stall();
      const loading = setAll(store, OLD);
      expect(await settlesSoon(loading)).toBe(false);
      release();
      await loading;
    });
    expect(await readAll(far)).toEqual(OLD);
  });

  test('sends every sync in order, and bounds the number of unsent syncs', async () => {
    const { far, calls, stall } = watched();
    const device = pair(memoryDevice(), far, 0);
    await device.lock();
    const release = stall();
    const writing = (async () => {
      for (let i = 0; i < 300; i++) {
        await device.append('a', Uint8Array.of(i));
        await device.sync('a');
      }
    })();
    expect(await settlesSoon(writing)).toBe(false);
    release();
    await writing;
    await device.unlock();
    const methods = calls.map(({ method }) => method).join(' ');
    expect(methods).toMatch(/^(append( sync)+ ?){300}$/);
  });
});

describe('a mistake is refused', () => {
  const device = memoryDevice();
  const far = { device: memoryDevice() };

  test.for<[RegExp, any, any?]>([
    [/takes a list/, []],
    [/takes a list/, undefined],
    [/takes a list/, [device, far]],
    [/twice/, [{ device }, { device }]],
    [/keeps nothing/, [{ device }, { device: nullDevice() }]],
    [/at least 64 KiB/, [{ device, capacity: 100 }, far]],
    [/Did you mean capacity/, [{ device, capacty: '1 GiB' }, far]],
    [/no capacity/, [{ device }, { ...far, capacity: '1 GiB' }]],
    [/from 0 to 1/, [{ device }, far], { commitTier: 2 }],
    [/index of a tier/, [{ device }, far], { commitTier: -1 }],
  ])('%s', ([message, tiers, options]) => {
    expect(() => tieredDevice(tiers, options)).toThrow(
      expect.objectContaining(refusal('INVALID_OPTIONS', message)),
    );
  });

  test('tiers in the wrong order', async () => {
    const [near, far] = [memoryDevice(), memoryDevice()];
    await fill(pair(near, far), OLD);
    for (const wrong of [pair(far, near), pair(far, memoryDevice()), pair(memoryDevice(), near)]) {
      await expect(readAll(wrong)).rejects.toMatchObject(
        refusal('INVALID_OPTIONS', /nearest first/),
      );
    }
    expect(await readAll(pair(near, far))).toEqual(OLD);
  });
});

test('tiers under shards are not trusted after the far shards were used alone', async () => {
  const fars = [memoryDevice(), memoryDevice()];
  const tiered = shardedDevice(fars.map((far) => pair(memoryDevice(), far)));
  const token = await withStore(tiered, async (store) => {
    const { token } = await store.checkpoint({ keep: true });
    await setAll(store, OLD);
    return token;
  });
  await rollBack({ device: shardedDevice(fars) }, token);
  await fill(shardedDevice(fars), NEW);
  expect(await readAll(tiered)).toEqual(NEW);
});

test('tiers buffer appends if the tier that commits does', () => {
  const tiers = [{ device: memoryDevice() }, { device: { ...memoryDevice(), buffers: true } }];
  const buffers = (commitTier: number) => tieredDevice(tiers, { commitTier }).buffers;
  expect([buffers(0), buffers(1)]).toEqual([false, true]);
});
