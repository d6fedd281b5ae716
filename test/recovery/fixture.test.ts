import { cpSync } from 'node:fs';
import { rollBack, type Store } from 'tidelog';
import { describe, expect, it } from 'vitest';
import { CHECKPOINTS, COOKIE, FAR_FUTURE } from '../fixtures/contents.js';
import { ManualClock } from '../support/manual-clock.js';
import { openForTest } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';

function copyOfFixture(): string {
  const path = tempDirectory();
  cpSync(new URL('../fixtures/format-1', import.meta.url), path, { recursive: true });
  return path;
}

async function expectToHold(store: Store<any, unknown>, entries: unknown[][]) {
  const values = await store.getMany(entries.map(([key]) => key));
  expect(values).toStrictEqual(entries.map(([, value]) => value));
  const listed: unknown[] = [];
  await store.forEach((value, key) => void listed.push([key, value]));
  expect(new Set(listed)).toEqual(new Set(entries));
}

describe('a store of format 1', () => {
  it('opens whole, from its saved index', async () => {
    let replayedBytes = NaN;
    const store = await openForTest({
      path: copyOfFixture(),
      onProgress: ({ total }) => (replayedBytes = total),
    });
    await expectToHold(store, CHECKPOINTS.at(-1)!.entries);
    expect(replayedBytes).toBeLessThan(store.stats().logBytes / 2);
    expect(await store.checkpoints()).toMatchObject(
      CHECKPOINTS.map(({ type }) => ({ type, cookie: COOKIE })),
    );
  });

  it.each(CHECKPOINTS)('rolls back to its $type checkpoint', async ({ type, entries }) => {
    const path = copyOfFixture();
    const store = await openForTest(path);
    const { token } = (await store.checkpoints()).find((each) => each.type === type)!;
    await store.close();
    await rollBack(path, token);
    await expectToHold(await openForTest(path), entries);
  });

  it("has its named session's commit point", async () => {
    const session = (await openForTest(copyOfFixture())).session({}, { name: 'reader' });
    expect(session.commitPoint).toEqual({ untilSerial: 7, excluded: [] });
  });

  it('expires a key at its time', async () => {
    const scheduler = new ManualClock(FAR_FUTURE - 1);
    const store = await openForTest({ path: copyOfFixture(), scheduler });
    expect(await store.has('expires')).toBe(true);
    scheduler.jump(1);
    expect(await store.has('expires')).toBe(false);
  });

  it('takes new writes', async () => {
    const path = copyOfFixture();
    const store = await openForTest(path);
    await store.set('new', 1);
    await store.close();
    await expectToHold(await openForTest(path), [...CHECKPOINTS.at(-1)!.entries, ['new', 1]]);
  });
});
