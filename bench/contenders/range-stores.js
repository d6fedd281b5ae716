// The contenders of the range suites. Each gives put(offset, bytes), get(offset, length), reopen()
// and close(), and none syncs while it is timed.
import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';

export const RANGE_STORES = {
  async 'tidelog/ranges'(directory) {
    const { openRangeCache } = await import('../../dist/ranges/index.js');
    let cache = await openRangeCache(directory);
    return {
      awaited: true,
      put: (offset, bytes) => cache.put('file', offset, bytes),
      get: async (offset, length) => (await cache.get('file', offset, length)).data,
      async reopen() {
        await cache.close();
        cache = await openRangeCache(directory);
      },
      close: () => cache.close(),
    };
  },

  /** Takes its pieces in order of offset. */
  'one file'(directory) {
    const fd = openSync(join(directory, 'file'), 'a+');
    return {
      put: (offset, bytes) => writeSync(fd, bytes),
      get(offset, length) {
        const bytes = Buffer.allocUnsafeSlow(length);
        readSync(fd, bytes, 0, length, offset);
        return bytes;
      },
      reopen() {},
      close: () => closeSync(fd),
    };
  },

  async cacache(directory) {
    const { default: cacache } = await import('cacache');
    return {
      awaited: true,
      put: (offset, bytes) => cacache.put(directory, `file@${offset}`, bytes),
      get: async (offset) => (await cacache.get(directory, `file@${offset}`)).data,
      reopen() {},
      close() {},
    };
  },
};
