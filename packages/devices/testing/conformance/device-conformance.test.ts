import { describe, expect, test } from 'vitest';
import { scratch } from '../../file/scratch.rig.js';
import { fileDevice, memoryDevice, nullDevice } from '../../index.js';
import { deviceConformance, faultyDevice } from '../index.js';

const restart = { crash: (device) => device.restart() };

describe.each([
  ['memoryDevice', deviceConformance(memoryDevice)],
  ['nullDevice', deviceConformance(nullDevice)],
  [
    'fileDevice',
    deviceConformance(() => fileDevice(scratch()), { reopen: (old) => fileDevice(old.location) }),
  ],
  ['faultyDevice', deviceConformance(() => faultyDevice({ seed: 1, maxDelayTurns: 3 }), restart)],
  [
    'faultyDevice that buffers',
    deviceConformance(() => faultyDevice({ seed: 1, buffers: true }), restart),
  ],
])('%s', (_, checks) => {
  for (const { name, run } of checks) test(name, run);
});

const later = () => new Promise((resolve) => setTimeout(resolve));

/** Each flaw, with the check that must find it. */
const FLAWS: Record<string, [RegExp, (sound: any) => object]> = {
  'lets two owners in': [/second lock/, (d) => ({ lock: () => d.lock().catch(() => {}) })],
  'does not sync': [/outlasts a crash/, () => ({ sync: async () => {} })],
  'does not sync a removal': [
    /outlasts a crash/,
    (d) => ({ sync: async (name) => (await d.size(name)) === undefined || d.sync(name) }),
  ],
  'gives a missing file a size': [
    /missing file/,
    (d) => ({ size: async (name) => (await d.size(name)) ?? 0 }),
  ],
  'ignores an empty append': [
    /no bytes/,
    (d) => ({ append: async (name, bytes) => bytes.length && d.append(name, bytes) }),
  ],
  'ignores the offset of a view': [
    /any length/,
    (d) => ({ append: (name, b) => d.append(name, new Uint8Array(b.buffer, 0, b.length)) }),
  ],
  'cuts a large append short': [
    /megabytes/,
    (d) => ({ append: (name, bytes) => d.append(name, bytes.subarray(0, 2 ** 22)) }),
  ],
  'reads short': [
    /short only/,
    (d) => ({ read: (name, at, into) => d.read(name, at, into.subarray(0, 4096)) }),
  ],
  'wraps a position at 32 bits': [
    /short only/,
    (d) => ({ read: (name, at, into) => d.read(name, at >>> 0, into) }),
  ],
  'truncates to whole blocks': [
    /only shortens/,
    (d) => ({ truncate: (name, size) => d.truncate(name, Math.ceil(size / 512) * 512) }),
  ],
  'empties a file for a removal': [/used again/, (d) => ({ remove: (n) => d.truncate(n, 0) })],
  'unlocks under a read': [/unlock waits/, (d) => ({ read: (...a) => d.read(...a).then(later) })],
  'gives itself as its read-only view': [
    /view refuses/,
    (d) => ({ openReadOnly: async () => ({ ...d, unlock: async () => {} }) }),
  ],
  'gives a view of other files': [
    /view follows/,
    () => ({ openReadOnly: memoryDevice().openReadOnly }),
  ],
  'drops bytes in a flush': [/flush/, (d) => ({ flush: () => d.truncate('a', 1) })],
  'blocks on other files': [/pending/, () => ({ blocking: memoryDevice().blocking })],
};

test.for(Object.keys(FLAWS))('a device that %s fails', async (flaw) => {
  const [finder, overrides] = FLAWS[flaw];
  const flawed = (sound) => ({ ...sound, blocking: undefined, ...overrides(sound) });
  let seed = 0;
  const checks = deviceConformance(() => flawed(faultyDevice({ seed: ++seed })), {
    crash: (device) => flawed(device.restart()),
  });
  await expect(checks.find(({ name }) => finder.test(name)).run()).rejects.toThrow(/\.$/);
});

test('a device in place of a function, or a mistyped option, is refused', () => {
  const refusal = expect.objectContaining({ code: 'INVALID_OPTIONS' });
  expect(() => deviceConformance(memoryDevice() as any)).toThrow(refusal);
  expect(() => deviceConformance(memoryDevice, { restart() {} } as any)).toThrow(refusal);
});
