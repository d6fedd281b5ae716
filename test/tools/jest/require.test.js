const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { open, TidelogError } = require('tidelog');
const { fileDevice, memoryDevice, tieredDevice } = require('tidelog/devices');
const { KeyvTidelog } = require('tidelog/keyv');

test('errors are instances of TidelogError', async () => {
  const store = await open();
  await expect(store.set(null, 1)).rejects.toThrow(TidelogError);
  await store.close();
});

test('values read back strictly equal, in the realm of the test', async () => {
  const value = {
    list: [1, 'é'.repeat(100), 'x'.repeat(100_000)],
    map: new Map([[1, new Date(5)]]),
    bytes: Uint8Array.of(1),
    floats: Float64Array.of(1.5),
    buffer: Uint8Array.of(2).buffer,
  };
  const store = await open();
  await store.set(Uint8Array.of(7), value);
  expect(await store.query().toArray()).toStrictEqual([[Uint8Array.of(7), value]]);
  await store.close();
});

test('the subpaths work together', async () => {
  const path = mkdtempSync(join(tmpdir(), 'tidelog-jest-'));
  const store = await open({
    device: tieredDevice([{ device: memoryDevice() }, { device: fileDevice(path) }]),
  });
  await new KeyvTidelog(store).set('name', 'Ada');
  await store.checkpoint();
  expect(await store.get('name')).toBe('Ada');
  await store.close();
  rmSync(path, { recursive: true });
});
