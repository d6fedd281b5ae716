// The tests that every runtime passes. They run in Node and drive instances of the runtime, which
// are processes or tabs that have loaded runtime/commands.js.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { TIMEOUT, until } from './until.js';

/** About 2.5 MiB of them, in a store with 1 MiB of memory. */
const NOTES = 5000;

/** Copies runtime/ into the project, where its imports find the installed tidelog. */
export function copyCommands() {
  cpSync(join(import.meta.dirname, 'runtime'), 'runtime', { recursive: true });
}

/** Turns `send`, which gives the reply to a request, into `call(command, ...args)`. */
export function callerOf(send) {
  return async (...request) => {
    const { value, error } = JSON.parse(await send(JSON.stringify(request)));
    if (error) throw Object.assign(new Error(error.message), { code: error.code });
    return value;
  };
}

/** Defines a test that is given the path of a new store. */
export function storeTest(name, body) {
  test(name, { timeout: 2 * TIMEOUT }, (t) => body(t, `store-${randomUUID()}`));
}

/** @param start Starts an instance for a test, and gives its `call` and `kill`. */
export function testRuntime(start) {
  async function opened(t, how, path) {
    const instance = await start(t);
    await instance.call(how, path);
    return instance;
  }

  storeTest('values read back equal after a reopen', async (t, path) => {
    const writer = await opened(t, 'open', path);
    await writer.call('writeSamples');
    await writer.call('store', 'close');

    const reader = await opened(t, 'open', path);
    const { actual, expected } = await reader.call('readSamples');
    assert.deepEqual(actual, expected);
  });

  storeTest(
    'a store larger than its memory is compacted, reopened and queried',
    async (t, path) => {
      const writer = await opened(t, 'open', path);
      await writer.call('writeNotes', NOTES);
      await writer.call('store', 'delete', ['note', NOTES - 1]);
      await writer.call('store', 'compact');
      await writer.call('store', 'close');

      const { call } = await opened(t, 'open', path);
      assert.equal(await call('countIntactNotes', NOTES), NOTES - 1);
      assert.deepEqual(await call('keys', { gt: ['note', 8], limit: 2 }), [
        ['note', 9],
        ['note', 10],
      ]);
      assert.deepEqual(await call('keys', { index: 'rank', reverse: true, limit: 1 }), [
        ['note', NOTES - 2],
      ]);
      assert.equal(await call('count', { index: 'tag', equals: 'even' }), NOTES / 2);
    },
  );

  storeTest('an owner locks others out, and its commits survive its death', async (t, path) => {
    const owner = await opened(t, 'open', path);
    await owner.call('store', 'set', 'a', 'kept');
    await owner.call('store', 'commit');
    const { call } = await start(t);
    await assert.rejects(call('open', path), { code: 'LOCKED' });

    await owner.kill();
    // A browser releases a closed tab's lock some time later.
    await until(() => call('open', path), undefined);
    assert.equal(await call('store', 'get', 'a'), 'kept');
  });

  storeTest('live queries follow writes and expiry', async (t, path) => {
    const { call } = await opened(t, 'open', path);
    const shows = (expected) => until(() => call('observed'), expected);
    await call('observe');
    await shows({ top: [], urgent: 0, a: null });

    await call('store', 'set', 'a', { rank: 1, tags: ['urgent'] });
    await call('store', 'set', 'b', { rank: 2, tags: ['urgent'] });
    await call('store', 'set', 'c', { rank: 3 });
    await shows({ top: ['c', 'b'], urgent: 2, a: 1 });

    await call('store', 'expire', 'b', 50);
    await shows({ top: ['c', 'a'], urgent: 1, a: 1 });
  });

  storeTest('members share a store, and carry on when its owner dies', async (t, path) => {
    const owner = await opened(t, 'openShared', path);
    await until(() => owner.call('isOwner'), true);
    const { call } = await opened(t, 'openShared', path);

    await call('observe');
    await owner.call('store', 'set', 'a', { rank: 1, tags: ['urgent'] });
    await until(() => call('observed'), { top: ['a'], urgent: 1, a: 1 });
    await Promise.all([owner.call('addToTotal', 25), call('addToTotal', 25)]);
    assert.equal(await call('store', 'get', 'total'), 50);

    await Promise.all([call('addToTotal', 50), owner.kill()]);
    await call('store', 'set', 'b', { rank: 2, tags: ['urgent'] });
    await until(() => call('observed'), { top: ['b', 'a'], urgent: 2, a: 1 });
    assert.equal(await call('store', 'get', 'total'), 100);
    await until(() => call('isOwner'), true);
  });
}
