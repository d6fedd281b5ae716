import { keyOf } from '../data/records.js';
import { SMALL } from '../data/sizes.js';
import { meteredDevice } from '../harness/disk.js';

/** The clock moves with the writes, so the figures are the same on a machine of any speed. */
const WRITES_PER_MS = 100;
const TTL = { ttl: 1000 };
const VALUE = 'v'.repeat(100);

export default {
  title: 'Expiry: new keys that live for 100,000 writes, never read. Growth is last third ÷ middle',
  keys: 1_500_000,
  rounds: 3,
  contenders: ['setSync'],
  targets: ['disk growth', 'index growth'].map((measure) => ({
    measure,
    of: 'setSync',
    below: 1.1,
  })),

  async run(_contender, { keys: count, directory }) {
    const { open } = await import('../contenders/tidelog.js');
    const { asyncScheduler } = await import('rxjs');
    const { device, meter } = meteredDevice(directory);
    let written = 0;
    const scheduler = {
      now: () => written / WRITES_PER_MS,
      schedule: (...args) => asyncScheduler.schedule(...args),
    };
    const store = await open({ device, scheduler, ...SMALL });

    const [, middle, last] = [1, 2, 3].map((third) => {
      let index = 0;
      meter.peakBytes = meter.bytes;
      for (; written < (count * third) / 3; written++) {
        store.setSync(keyOf(written), VALUE, TTL);
        if (written % 256 === 0) index = Math.max(index, store.stats().indexBytes);
      }
      return { disk: meter.peakBytes, index };
    });
    await store.close();
    return {
      'peak disk': { value: last.disk / 1e6, unit: 'MB' },
      'disk growth': { value: last.disk / middle.disk, unit: '×' },
      'peak index': { value: last.index / 1e6, unit: 'MB' },
      'index growth': { value: last.index / middle.index, unit: '×' },
    };
  },
};
