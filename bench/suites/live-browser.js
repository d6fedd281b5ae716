import { setTimeout as sleep } from 'node:timers/promises';

const PAGES = { tidelog: 'live-tidelog.js', Dexie: 'live-dexie.js' };
const [EDIT, LOAD, OPEN] = [
  'edit to newest 20',
  'page load to newest 20',
  'of which open and query',
];
const EDITS = 300;
const RELOADS = 7;
/** Both stores do some work in the background after a bulk load, and after they open. */
const IDLE_MS = 500;

export default {
  title: [
    'Live queries in Chromium, on IndexedDB: the newest 20 notes. A page load is the median of',
    `${RELOADS} reloads, with no call to close, and includes the script. Dexie writes each edit in a`,
    'transaction of its own, which is not synced. tidelog commits edits within a second',
  ].join('\n'),
  keys: 50_000,
  contenders: Object.keys(PAGES),
  targets: [
    { measure: EDIT, of: 'Dexie', over: 'tidelog', atLeast: 5 },
    { measure: LOAD, of: 'Dexie', over: 'tidelog', atLeast: 1 },
    { measure: OPEN, of: 'Dexie', over: 'tidelog' },
  ],

  async run(contender, { keys: count, directory }) {
    const { launch, servePage } = await import('../../scripts/chromium.js');
    const browser = await launch(directory);
    let site;
    try {
      site = await servePage(new URL(`../browser/${PAGES[contender]}`, import.meta.url));
      const page = await browser.newPage();
      await page.goto(site.origin);
      await page.evaluate(`load(${count})`);
      await sleep(4 * IDLE_MS);
      const loads = [];
      for (let i = 0; i < RELOADS; i++) {
        await page.reload();
        loads.push(await page.evaluate('firstResult'));
        await sleep(IDLE_MS);
      }
      const medianOf = (field) => ({
        value: loads.map((load) => load[field]).sort((a, b) => a - b)[RELOADS >> 1],
        unit: 'ms',
        checksum: loads[0].checksum,
      });
      return {
        [EDIT]: await page.evaluate(`edit(${count}, ${EDITS})`),
        [LOAD]: medianOf('sinceNavigation'),
        [OPEN]: medianOf('sinceScript'),
      };
    } finally {
      await browser.close();
      site?.close();
    }
  },
};
