import { liveCount, liveQuery, liveRead } from 'tidelog/observers';
import { openShared } from 'tidelog/shared';
import { expect, onTestFinished, test } from 'vitest';
import { tempDirectory } from '../support/temp-directory.js';
import { range, record } from './observing.js';

test("live queries follow another member's batches, and carry on when the owner closes", async () => {
  const options = { path: tempDirectory(), indexes: { at: 'at' } };
  const owner = await openShared<number, { at: number }>(options);
  const member = await openShared<number, { at: number }>(options);
  onTestFinished(async () => void (await Promise.all([owner.close(), member.close()])));
  const writePair = (store: typeof owner, at: number) =>
    store.batch([0, 1].map((key) => ({ type: 'set', key, value: { at } })));
  await owner.batch(range(50).map((key) => ({ type: 'set', key, value: { at: key } })));
  await writePair(owner, 100);

  const newest = record(liveQuery(member, { index: 'at', reverse: true, limit: 3 }));
  const count = record(liveCount(member, { index: 'at', gte: 100 }));
  const pair = record(liveRead(member, async ({ get }) => [await get(0), await get(1)]));
  for (let at = 101; at < 120; at++) await writePair(owner, at);
  await owner.close();
  for (let at = 120; at <= 140; at++) await writePair(member, at);

  const latest = () => [newest.values.at(-1)?.[0][1], pair.values.at(-1)?.[0]];
  await expect.poll(latest, { timeout: 20_000 }).toEqual([{ at: 140 }, { at: 140 }]);
  for (const [first, second, third] of newest.values) {
    expect(first[1]).toEqual(second[1]);
    expect(third).toBe(newest.values[0][2]);
  }
  for (const [a, b] of pair.values) expect(a).toEqual(b);
  expect([count.values, count.error]).toEqual([[2], undefined]);
});
