import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { type Device, open } from 'tidelog';
import { fileDevice, memoryDevice, shardedDevice, tieredDevice } from 'tidelog/devices';
import { deviceConformance, faultyDevice } from 'tidelog/devices/testing';
import { openRangeCache } from 'tidelog/ranges';
import { describe, expect, test } from 'vitest';
import { filesOf, setFiles } from '../support/harm.js';
import { tempDirectory } from '../support/temp-directory.js';
import { entriesOf, fill, readAll, refusal, withStore } from './filling.js';

const ENTRIES = entriesOf('old');
const BIN = JSON.parse(readFileSync('package.json', 'utf8')).bin.tidelog;

const tiers = (devices: Device[], commitTier?: number) =>
  tieredDevice(
    devices.map((device) => ({ device })),
    { commitTier },
  );

describe.each([
  ['a shard', shardedDevice],
  ['a near tier', tiers],
])('%s alone', (_, join) => {
  test('is refused as a store, a range cache and a backup, and is left as it was', async () => {
    const part = memoryDevice();
    const whole = join([part, memoryDevice()]);
    await fill(whole, ENTRIES);
    const before = await filesOf(part);
    for (const use of [
      () => open({ device: part }),
      () => open({ device: part, onCorruption: 'discard' }),
      () => openRangeCache({ device: part }),
      () => withStore(memoryDevice(), (store) => store.backup(part)),
    ]) {
      await expect(use()).rejects.toMatchObject(refusal('INVALID_OPTIONS', /shard or a near tier/));
    }
    expect(await filesOf(part)).toEqual(before);
    expect(await readAll(whole)).toEqual(ENTRIES);
  });

  test('is identified as such by the command', async () => {
    const dir = tempDirectory();
    await fill(join([fileDevice(dir), memoryDevice()]), ENTRIES);
    const { status, stderr } = spawnSync(process.execPath, [BIN, 'verify', '--dir', dir]);
    expect([status, `${stderr}`]).toEqual([1, expect.stringContaining('shard or a near tier')]);
  });
});

test.for([0, 1])('a missing far tier is refused, with commitTier %i', async (commitTier) => {
  const [near, far, mountPoint] = [memoryDevice(), memoryDevice(), memoryDevice()];
  await fill(tiers([near, far], commitTier), ENTRIES);
  await setFiles(mountPoint, new Map([['not-mounted', Uint8Array.of(1)]]));
  const before = await filesOf(near);
  for (const missing of [memoryDevice(), mountPoint]) {
    await expect(readAll(tiers([near, missing], commitTier))).rejects.toMatchObject(
      refusal('INVALID_OPTIONS', /is mounted/),
    );
  }
  expect(await filesOf(near)).toEqual(before);
});

test.for([0, 1])(
  'the last of three tiers is refused after a crash, with commitTier %i',
  async (i) => {
    const far = faultyDevice({ seed: 1 });
    const store = await open({ device: tiers([memoryDevice(), memoryDevice(), far], i) });
    const device = far.restart();
    await expect(store.close()).rejects.toMatchObject({ code: 'IO' });
    await expect(open({ device })).rejects.toThrow(/may lack commits/);
  },
);

test('a device in the place of the options gets a hint', async () => {
  await expect(open(memoryDevice() as any)).rejects.toMatchObject(
    refusal('INVALID_OPTIONS', /open\(\{ device \}\)/),
  );
});

test('the options are listed once, however many are unknown', async () => {
  const { message } = await open({ qqq: 1, www: 2 } as any).catch((error) => error);
  expect(message.match(/memorySize/g)).toHaveLength(1);
});

test('the conformance suite fails a LOCKED that is not a TidelogError', async () => {
  const checks = deviceConformance(() => {
    const inner = memoryDevice();
    const lock = () =>
      inner.lock().catch(() => Promise.reject(Object.assign(new Error(), { code: 'LOCKED' })));
    return new Proxy(inner, {
      get(_, name) {
        const member = name === 'lock' ? lock : (inner as any)[name];
        return typeof member === 'function' ? member.bind(inner) : member;
      },
    });
  });
  const { run } = checks.find(({ name }) => name.includes('a second lock is refused'))!;
  await expect(run()).rejects.toThrow(/not a TidelogError/);
});
