import { expect, test } from 'vitest';
import { range } from '../store/places.js';
import { startScript } from '../support/script.js';
import { openForTest } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';

const NAMES = ['a', 'b', 'c'];
const KEYS = 1009;
const KILLS = 3;

// Input n of each session adds n + 1 to key n % KEYS. Without an end, it counts until it is killed.
const COUNTER = `
  import { open } from 'tidelog';
  import { setImmediate as turn } from 'node:timers/promises';
  const [path, ends] = process.argv.slice(1);
  const store = await open({ path, memorySize: '16 KiB', commitInterval: 2 });
  const sessions = ${JSON.stringify(NAMES)}.map((name) =>
    store.session({ update: (old, by) => old + by }, { name }));
  const points = sessions.map(({ commitPoint }) => commitPoint);
  const end = ends ? Math.max(...points.map(({ untilSerial }) => untilSerial)) + 100 : Infinity;
  console.log(JSON.stringify({ end, excluded: points.flatMap(({ excluded }) => excluded).length }));

  await Promise.all(sessions.map(async (session, i) => {
    const count = (serial) => session.rmw(serial % ${KEYS}, serial + 1, { serial });
    points[i].excluded.forEach(count);
    for (let serial = points[i].untilSerial + 1; serial < end; serial++) {
      count(serial);
      if (serial % 50 > 0) continue;
      await turn();
      const { untilSerial, excluded } = session.commitPoint;
      if (untilSerial > points[i].untilSerial + 500 && excluded.length > 0) console.log('midway');
    }
  }));
  await store.close();
`;

test('sessions that are killed with operations pending count every input exactly once', async () => {
  const path = tempDirectory();
  let excluded = 0;
  for (let kill = 0; kill < KILLS; kill++) {
    const script = startScript(COUNTER, { args: [path] });
    excluded += JSON.parse(await script.line(/end/)).excluded;
    await script.line(/midway/);
    script.child.kill('SIGKILL');
    expect(await script.ended).toMatchObject({ signal: 'SIGKILL', stderr: '' });
  }
  expect(excluded).toBeGreaterThan(0);

  const last = startScript(COUNTER, { args: [path, 'ends'] });
  const { end } = JSON.parse(await last.line(/end/));
  expect(await last.ended).toMatchObject({ status: 0, stderr: '' });
  const sums = range(KEYS).fill(0);
  for (const serial of range(end)) sums[serial % KEYS] += NAMES.length * (serial + 1);
  expect(await (await openForTest(path)).getMany(range(KEYS))).toEqual(sums);
});
