import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite';
import Keyv from 'keyv';
import * as vitest from 'vitest';
// By path, since the name `tidelog` does not resolve under this folder's own package.json.
import { memoryDevice } from '../../dist/devices/index.js';
import { open } from '../../dist/entry/index.js';
import { KeyvTidelog } from '../../dist/keyv/index.js';
import { openShared } from '../../dist/shared/index.js';
import { tempDirectory } from '../support/temp-directory.js';

const { describe, expect, test } = vitest;

describe("Keyv's suite for adapters", () => {
  const device = memoryDevice();
  keyvTestSuite(vitest, Keyv, () => new KeyvTidelog({ device }));
  keyvIteratorTests(vitest, Keyv, () => new KeyvTidelog({ device }));
});

test('namespaces on one path share a store, which the last to disconnect closes', async () => {
  const path = tempDirectory();
  const [users, pages] = ['users', 'pages'].map(
    (namespace) => new Keyv({ store: new KeyvTidelog(path), namespace }),
  );
  expect(
    await users.setMany([
      { key: 'ada', value: 1 },
      { key: 'bob', value: 2, ttl: 60_000 },
    ]),
  ).toEqual([true, true]);
  await pages.set('ada', 'home');
  await pages.clear();
  await pages.disconnect();
  expect(await users.get(['ada', 'bob'])).toEqual([1, 2]);
  await users.disconnect();

  const store = await open(path);
  expect(await store.count()).toBe(2);
  expect(await store.expiresAt('users:bob')).toBeGreaterThan(Date.now());
  await store.close();
});

test('with shared: true, an adapter joins a store that another member owns', async () => {
  const path = tempDirectory();
  const owner = await openShared(path);
  const store = new KeyvTidelog({ path, shared: true });
  const keyv = new Keyv({ store, namespace: 'users', throwOnErrors: true });
  await owner.set('pages:home', 1);
  await keyv.set('ada', 1);
  await keyv.set('bob', 2, 60_000);
  expect(await keyv.delete('ada')).toBe(true);
  expect(await owner.has('users:bob')).toBe(true);
  const entries = [];
  for await (const entry of keyv.iterator()) entries.push(entry);
  expect(entries).toEqual([['bob', 2]]);
  await keyv.clear();
  await keyv.disconnect();
  expect(await owner.count()).toBe(1);
  await owner.close();
});

test('a store that was passed in stays open', async () => {
  const store = await open();
  const keyv = new Keyv({ store: new KeyvTidelog(store) });
  await keyv.set('a', 1);
  await keyv.disconnect();
  expect(await store.has('keyv:a')).toBe(true);
});

test('a ttl that is not a number never deletes the key', async () => {
  const store = await open();
  const keyv = new Keyv({ store: new KeyvTidelog(store), throwOnErrors: true });
  await keyv.set('a', 1, '1h');
  expect(await store.expiresAt('keyv:a')).toBeGreaterThan(Date.now());
  await expect(keyv.set('a', 2, 'soon')).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  expect(await keyv.get('a')).toBe(1);
});

test('a locked store is reported, and is opened once it is free', async () => {
  const path = tempDirectory();
  const owner = await open(path);
  const keyv = new Keyv({ store: new KeyvTidelog(path) });
  const errors = [];
  keyv.on('error', (error) => errors.push(error.code));
  expect(await keyv.get('a')).toBeUndefined();
  expect(errors).toEqual(['LOCKED']);
  await owner.close();
  expect(await keyv.set('a', 1)).toBe(true);
  await keyv.disconnect();
});

test('the cache-manager example computes once, and remembers across runs', () => {
  const example = fileURLToPath(new URL('../../examples/cache-manager/main.js', import.meta.url));
  const directory = tempDirectory();
  const run = () => execFileSync(process.execPath, [example, directory], { encoding: 'utf8' });
  expect(run()).toBe('Counting…\nThere are 78498 primes below 1000000.\n');
  expect(run()).toBe('There are 78498 primes below 1000000.\n');
});
