import { seededRandom } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';

const OURS = 'tidelog';
const PLAIN = 'IndexedDB';

export default {
  title: [
    'In Chromium, on the main thread, beside plain IndexedDB.',
    'Durability differs: IndexedDB has a transaction for each awaited write, which outlives the page',
    'but is not synced. tidelog holds writes in memory until a commit, which is synced. Each of its',
    'write figures includes the final commit. With 256 KiB of memory, most reads go to IndexedDB',
  ].join('\n'),
  keys: 50_000,
  rounds: 3,
  contenders: [OURS, 'tidelog/256 KiB', PLAIN],
  targets: [
    { measure: 'bulk load', of: OURS, over: PLAIN, atLeast: 3 },
    { measure: 'awaited reads', of: OURS, over: PLAIN, atLeast: 10 },
    { measure: 'awaited writes', of: OURS, over: PLAIN, atLeast: 10 },
    { measure: 'awaited reads', of: 'tidelog/256 KiB', over: PLAIN },
  ],

  async run(contender, { keys: count, directory }) {
    const { launch, servePage } = await import('../../scripts/chromium.js');
    const random = seededRandom(1);
    const valueOf = valuePool(random);
    const entries = Array.from({ length: count }, (_, i) => [keyOf(i), valueOf(i)]);
    const picks = entries.map(() => Math.floor(random() * count));

    const browser = await launch(directory);
    let site;
    try {
      site = await servePage(new URL('../browser/page.js', import.meta.url));
      const page = await browser.newPage();
      await page.goto(site.origin);
      const job = [contender, JSON.stringify({ entries, picks })];
      return await page.evaluate((args) => globalThis.measure(...args), job);
    } finally {
      await browser.close();
      site?.close();
    }
  },
};
