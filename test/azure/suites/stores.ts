import { open } from 'tidelog';
import { azureDevice } from 'tidelog/devices/azure';
import { expect, test } from 'vitest';
import { contents, openForTest, TINY } from '../../support/stores.js';
import { breakLease, newContainer } from '../azurite.js';

export function stores(): void {
  test('a store larger than its memory is compacted, closed and read back', async () => {
    const container = await newContainer();
    const store = await open({ ...TINY, device: azureDevice(container) });
    const expected = new Map();
    for (let i = 0; i < 300; i++) {
      expected.set(i % 200, `${i}`.repeat(60));
      await store.set(i % 200, `${i}`.repeat(60));
    }
    await store.compact();
    await store.close();
    const reopened = await openForTest({ ...TINY, device: azureDevice(container) });
    expect(await contents(reopened)).toEqual(expected);
  });

  test('a store that has lost its lease cannot commit, and the next has its commits', async () => {
    const container = await newContainer();
    const old = await open({ device: azureDevice(container) });
    await old.set('key', 'committed');
    await old.commit();
    await breakLease(container);
    const next = await openForTest({ device: azureDevice(container) });
    await old.set('key', 'stale');
    await expect(old.commit()).rejects.toMatchObject({ code: 'IO', cause: { code: 'LOCKED' } });
    await old.close().catch(() => undefined);
    await next.close();
    const last = await openForTest({ device: azureDevice(container) });
    expect(await last.get('key')).toBe('committed');
  });
}
