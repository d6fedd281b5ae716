import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileDevice, shardedDevice, tieredDevice } from 'tidelog/devices';
import { expect, test } from 'vitest';
import { TYPES } from '../fixtures/contents.js';
import { xxh32 } from '../format/hashes.js';
import { imageOf } from '../support/harm.js';
import { tempDirectory } from '../support/temp-directory.js';
import { readAll } from './filling.js';

function copyOfFixture() {
  const path = tempDirectory();
  cpSync(new URL('../fixtures/devices-1', import.meta.url), path, { recursive: true });
  const at = (name: string) => fileDevice(join(path, name));
  return {
    path,
    at,
    shards: shardedDevice([at('shard-1'), at('shard-2')]),
    tiers: tieredDevice([{ device: at('near') }, { device: at('far') }], { commitTier: 0 }),
  };
}

test('shards of format 1 open with all their data', async () => {
  expect(new Set(await readAll(copyOfFixture().shards))).toEqual(new Set(TYPES));
});

test('tiers of format 1 open with all their data, from the journal and the copies', async () => {
  const { path, tiers } = copyOfFixture();
  // The far tier's first segment is spoiled, so only its copy can give those records.
  const first = join(path, 'far', 'log-00000000.tide');
  writeFileSync(first, readFileSync(first).fill(0));
  expect(new Set(await readAll(tiers))).toEqual(new Set([...TYPES, ['unsent', 1]]));
});

test('the far tier of format 1 opens only behind a near tier, as of what it was sent', async () => {
  const { at } = copyOfFixture();
  await expect(readAll(at('far'))).rejects.toThrow(/may lack commits/);
  const tiers = tieredDevice([{ device: at('empty') }, { device: at('far') }]);
  expect(new Set(await readAll(tiers))).toEqual(new Set(TYPES));
});

test.for([
  ['shards', 'shard-2', /^shard\.tide/],
  ['tiers', 'far', /^tier-\d/],
] as const)(
  '%s of a newer format are refused and left alone',
  async ([kind, directory, pattern]) => {
    const fixture = copyOfFixture();
    const name = readdirSync(join(fixture.path, directory)).find((each) => pattern.test(each));
    const file = join(fixture.path, directory, name);
    const bytes = readFileSync(file);
    const note = bytes.subarray(0, 16 + bytes.readUInt32LE(12));
    note.writeUInt32LE(2, 8);
    note.writeUInt32LE(xxh32(note.subarray(8), xxh32(Buffer.from(name), 0)) >>> 0, 4);
    writeFileSync(file, note);
    const everything = () => imageOf(readdirSync(fixture.path).map(fixture.at));
    const before = await everything();
    await expect(readAll(fixture[kind])).rejects.toMatchObject({ code: 'UNSUPPORTED_FORMAT' });
    expect(await everything()).toEqual(before);
  },
);
