import { setTimeout as sleep } from 'node:timers/promises';

const PAGES = { tidelog: 'live-tidelog.js', Dexie: 'live-dexie.js' };
const [EDIT, LOAD, OPEN] = [
  'edit to newest 20',
  'page load to newest 20',
  'of which open and query',
];
const CLOSED = 'page load after close';
const EDITS = 300;
const RELOADS = 5;
/** Both stores do some work in the background after a bulk load, and after they open. */
const IDLE_MS = 500;

export default {
  title: [
    'Live queries in Chromium, on IndexedDB: the newest 20 notes. A page load is the median of',
    `${RELOADS} reloads, with no call to close, and includes the script. Dexie writes each edit in a`,
    'transaction of its own, which is not synced. tidelog commits edits within a second',
  ].join('\n'),
  keys: 50_000,
  rounds: 3,
  contenders: Object.keys(PAGES),
  targets: [
    { measure: EDIT, of: 'Dexie', over: 'tidelog', atLeast: 5 },
    { measure: LOAD, of: 'Dexie', over: 'tidelog', atLeast: 1 },
    { measure: OPEN, of: 'Dexie', over: 'tidelog' },
    { measure: CLOSED, of: 'Dexie', over: 'tidelog' },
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
      const reloads = await timeReloads(page, () => undefined);
      const reopens = await timeReloads(page, () => page.evaluate('closeStore()'));
      return {
        [EDIT]: await page.evaluate(`edit(${count}, ${EDITS})`),
        [LOAD]: reloads('sinceNavigation'),
        [OPEN]: reloads('sinceScript'),
        [CLOSED]: reopens('sinceNavigation'),
      };
    } finally {
      await browser.close();
      site?.close();
    }
  },
};

/** Reloads the page several times, and gives a function for the median of one of their times. */
async function timeReloads(page, beforeEach) {
  const loads = [];
  for (let i = 0; i < RELOADS; i++) {
    await beforeEach();
    await page.reload();
    loads.push(await page.evaluate('firstResult'));
    await sleep(IDLE_MS);
  }
  return (field) => ({
    value: loads.map((load) => load[field]).sort((a, b) => a - b)[RELOADS >> 1],
    unit: 'ms',
    checksum: loads[0].checksum,
  });
}
