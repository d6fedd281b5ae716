import { expect, test } from 'vitest';
import { type FaultyDevice, faultyDevice, type FaultyDeviceOptions } from './index.js';

const bytes = (text: string) => new TextEncoder().encode(text);

async function textOf(device: FaultyDevice, name = 'a') {
  const size = await device.size(name);
  if (size === undefined) return undefined;
  const into = new Uint8Array(size);
  await device.read(name, 0, into);
  return new TextDecoder().decode(into);
}

async function locked(device: FaultyDevice) {
  await device.lock();
  return device;
}

/** What a synced file 'old' can hold after some work and a restart, over many seeds. */
async function outcomes(
  work: (device: FaultyDevice) => Promise<FaultyDevice | void>,
  options: Partial<FaultyDeviceOptions> = {},
) {
  const seen = new Set<string | undefined>();
  for (let seed = 0; seed < 200; seed++) {
    const device = await locked(faultyDevice({ seed, ...options }));
    await device.append('a', bytes('old'));
    await device.sync('a');
    const last = (await work(device)) ?? device;
    seen.add(await textOf(await locked(last.restart())));
  }
  return [...seen];
}

test('a power loss keeps what was synced', async () => {
  expect(await outcomes(async () => {})).toEqual(['old']);
});

test('a power loss keeps all, none or a torn part of an unsynced append', async () => {
  const seen = await outcomes((device) => device.append('a', bytes('new')));
  expect(seen).toEqual(expect.arrayContaining(['old', 'oldnew', 'oldn', 'old\0\0\0']));
  for (const text of seen) expect(text).toMatch(/^old/);
});

test('a power loss can keep a later block without an earlier one', async () => {
  const seen = await outcomes((device) => device.append('a', bytes('x'.repeat(9000))));
  expect(seen.some((text) => text.includes('\0x'))).toBe(true);
});

test('a power loss can forget a truncation, and keep what was written after it', async () => {
  const seen = await outcomes(async (device) => {
    await device.truncate('a', 1);
    await device.append('a', bytes('X'));
  });
  expect(seen).toEqual(expect.arrayContaining(['old', 'o', 'oX', 'oXd']));
});

test('a power loss can forget a removal or a creation, but never mixes the two files', async () => {
  const seen = await outcomes(async (device) => {
    await device.remove('a');
    await device.append('a', bytes('X'));
  });
  expect(new Set(seen)).toEqual(new Set(['old', undefined, '', '\0', 'X']));
});

test('a kill keeps unsynced bytes, which a later power loss can still take', async () => {
  const seen = await outcomes(async (device) => {
    await device.append('a', bytes('new'));
    device.crash('kill');
    const next = await locked(device.restart());
    expect(await textOf(next)).toBe('oldnew');
    return next;
  });
  expect(seen).toContain('old');
});

test('a failed sync cannot be retried, and its bytes may be gone for the next owner', async () => {
  const seen = await outcomes(
    async (device) => {
      await device.append('a', bytes('new'));
      await expect(device.sync('a')).rejects.toThrow('made to fail');
      await expect(device.sync('a')).rejects.toThrow('earlier sync');
      expect(await textOf(device)).toBe('oldnew');
      await device.unlock();
      await device.lock();
      await device.sync('a');
    },
    { fault: ({ number }) => (number === 5 ? 'fail' : undefined) },
  );
  expect(seen).toEqual(expect.arrayContaining(['old', 'oldnew']));
});

test('a crash at the nth call leaves any part of that call done', async () => {
  const seen = await outcomes(
    async (device) => {
      expect(() => device.blocking.append('a', bytes('new'))).toThrow('crashed');
      expect(device.crashed).toBe(true);
    },
    { fault: ({ number }) => (number === 4 ? 'kill' : undefined) },
  );
  expect(seen.sort()).toEqual(['old', 'oldn', 'oldne', 'oldnew']);
});

test('after a crash the old owner can do nothing, not even by a call it had begun', async () => {
  const { promise, resolve } = withResolvers();
  const fault = ({ method }) => (method === 'append' ? promise : undefined);
  const old = await locked(faultyDevice({ seed: 1, fault }));
  const held = old.append('a', bytes('late'));
  const next = await locked(old.restart());
  resolve();
  await expect(held).rejects.toThrow('crashed');
  await expect(old.lock()).rejects.toThrow('crashed');
  expect(() => old.blocking.append('a', bytes('x'))).toThrow('crashed');
  await old.unlock();
  old.crash();
  await expect(next.lock()).rejects.toMatchObject({ code: 'LOCKED' });
  expect(await next.list()).toEqual([]);
});

test('delayed calls finish in an order that the seed decides', async () => {
  async function order(seed: number) {
    const device = await locked(faultyDevice({ seed, maxDelayTurns: 5, blocking: false }));
    expect(device.blocking).toBeUndefined();
    const done: string[] = [];
    for (const name of 'abcdefgh') void device.size(name).then(() => done.push(name));
    await device.unlock();
    return done.join('');
  }
  expect(await order(1)).toHaveLength(8);
  expect(await order(1)).toBe(await order(1));
  expect(await order(1)).not.toBe(await order(2));
});

test('a full disk keeps the part of an append that fits, and works again once it has room', async () => {
  const device = await locked(faultyDevice({ seed: 1 }));
  device.setCapacity(5);
  await device.append('a', bytes('old'));
  await expect(device.append('b', bytes('new'))).rejects.toMatchObject({ code: 'ENOSPC' });
  expect([await textOf(device, 'b'), device.usedBytes]).toEqual(['ne', 5]);
  await device.remove('a');
  await device.append('b', bytes('w'));
  device.setCapacity(Infinity);
  await device.append('b', bytes(' and more'));
  expect(await textOf(device, 'b')).toBe('new and more');
});

test('a refused sync is transient, and a retry makes its bytes durable', async () => {
  const seen = await outcomes(
    async (device) => {
      await device.append('a', bytes('new'));
      await expect(device.sync('a')).rejects.toMatchObject({ failureKind: 'transient' });
      await device.sync('a');
    },
    { fault: ({ number }) => (number === 5 ? 'refuse' : undefined) },
  );
  expect(seen).toEqual(['oldnew']);
});

test('on a device that buffers, a kill keeps only flushed bytes, which are still unsynced', async () => {
  const seen = await outcomes(
    async (device) => {
      await device.append('a', bytes('new'));
      await device.flush();
      await device.append('a', bytes('lost'));
      device.crash('kill');
      const next = await locked(device.restart());
      expect(await textOf(next)).toBe('oldnew');
      return next;
    },
    { buffers: true },
  );
  expect(seen).toContain('old');
});

test('a read-only view outlasts a kill of the writer, but not a power loss', async () => {
  const device = await locked(faultyDevice({ seed: 1 }));
  const view = await device.openReadOnly();
  await device.append('a', bytes('new'));
  device.crash('kill');
  expect(await view.size('a')).toBe(3);
  device.restart().crash('powerLoss');
  await expect(view.size('a')).rejects.toThrow('lost power');
});

test('a wrapper made by spreading a device does not inherit methods that would bypass it', () => {
  const wrapper = { ...faultyDevice({ seed: 1, buffers: true }) };
  expect([wrapper.openReadOnly, wrapper.flush]).toEqual([undefined, undefined]);
});

test('a call without the lock is refused', async () => {
  await expect(faultyDevice({ seed: 1 }).list()).rejects.toMatchObject({ code: 'CLOSED' });
});

test('a mistyped option, crash or fault is refused', async () => {
  const refusal = expect.objectContaining({ code: 'INVALID_OPTIONS' });
  for (const wrong of [{ seed: 0.5 }, { faults: 1 }, { maxDelayTurns: -1 }, { fault: 'fail' }]) {
    expect(() => faultyDevice({ seed: 1, ...wrong } as never)).toThrow(refusal);
  }
  expect(() => faultyDevice(undefined as never)).toThrow(refusal);
  expect(() => faultyDevice({ seed: 1 }).crash('power' as never)).toThrow(refusal);
  await expect(faultyDevice({ seed: 1, fault: () => 'crash' as never }).lock()).rejects.toEqual(
    refusal,
  );
});

function withResolvers() {
  let resolve: () => void;
  return { promise: new Promise<void>((given) => (resolve = given)), resolve };
}
