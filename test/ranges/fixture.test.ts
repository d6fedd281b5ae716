import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ManualClock } from '../support/manual-clock.js';
import { tempDirectory } from '../support/temp-directory.js';
import { cacheForTest, textOf } from './caches.js';

test.for(['index', 'log'])('a range cache of format 1 opens whole, from its %s', async (source) => {
  const path = tempDirectory();
  cpSync(new URL('../fixtures/ranges-1', import.meta.url), path, { recursive: true });
  if (source === 'log') rmSync(join(path, 'extents-00000001.tide'));
  const scheduler = new ManualClock(Date.UTC(2030, 0, 1));
  const cache = await cacheForTest({ path, scheduler });

  expect(await textOf(cache, 'text é', 0, 11)).toBe('aaab.caaaa.');
  expect(await textOf(cache, '\ud800', 2 ** 53 - 4, 4)).toBe('.end');
  expect(await textOf(cache, Uint8Array.of(0, 255), 7, 5000)).toBe('0123456789'.repeat(500));
  expect(cache.stats()).toMatchObject({ names: 3, cachedBytes: 5012, discardedBytes: 0 });
  scheduler.jump(8 * 86_400_000);
  expect(await textOf(cache, 'text é', 0, 11)).toBe('aaa........');
});
