import { readdirSync } from 'node:fs';
import { open } from 'tidelog';
import { openRangeCache } from 'tidelog/ranges';
import { openShared } from 'tidelog/shared';
import { expect, test } from 'vitest';
import { tempDirectory } from '../support/temp-directory.js';

test.for([open, openShared, openRangeCache])(
  '%o refuses options after a path',
  async (call: any) => {
    const path = tempDirectory();
    await expect(call(path, { readOnly: true })).rejects.toMatchObject({
      code: 'INVALID_OPTIONS',
      message: expect.stringContaining(`${call.name}({ path, ...options })`),
    });
    expect(readdirSync(path)).toEqual([]);
  },
);

test('open can still be given to map', async () => {
  const [store] = await Promise.all([tempDirectory()].map(open));
  expect(await store.count()).toBe(0);
  await store.close();
});
