import { firstValueFrom, lastValueFrom, toArray } from 'rxjs';
import { connect } from 'tidelog/client';
import { describe, expect, test } from 'vitest';
import { collect } from '../support/stores.js';
import { eventually, setup } from './setup.js';

describe('watch', () => {
  test('gives the value now, then after a write, a delete and a clear', async () => {
    const { store, client } = await setup();
    const seen = collect(client.watch('a'));
    const expected: unknown[] = [];
    for (const [act, value] of [
      [() => store.set('other', 'x'), undefined],
      [() => client.set('a', '1'), '1'],
      [() => store.delete('a'), undefined],
      [() => store.set('a', ''), ''],
      [() => store.clear(), undefined],
    ] as const) {
      await act();
      expected.push(value);
      await eventually(() => seen, expected);
    }
  });

  test('sees a key expire that nobody reads', async () => {
    const { store, client } = await setup();
    await store.set('a', 'x');
    const seen = collect(client.watch('a'));
    await eventually(() => seen, ['x']);
    await store.expire('a', 60);
    await eventually(() => seen, ['x', undefined]);
  });

  test('ends on the last of a burst of writes, and never goes back', async () => {
    const { client } = await setup();
    const seen = collect(client.watch('n'));
    for (let i = 0; i < 10; i++) {
      await Promise.all(Array.from({ length: 30 }, () => client.increment('n')));
    }
    await eventually(() => seen.at(-1), '300');
    const numbers = seen.map((value) => Number(value ?? 0));
    expect(numbers).toEqual(numbers.toSorted((a, b) => a - b));
  });

  test('reads again after a reconnect, and goes on', async () => {
    const { store, link, client } = await setup();
    await store.set('a', 'before');
    const seen = collect(client.watch('a'));
    await eventually(() => seen, ['before']);
    link.isDown = true;
    link.cut();
    await store.set('a', 'meanwhile');
    await expect(client.get('a')).rejects.toMatchObject({ code: 'IO' });
    link.isDown = false;
    await eventually(() => seen, ['before', 'meanwhile']);
    await store.set('a', 'after');
    await eventually(() => seen, ['before', 'meanwhile', 'after']);
  });

  test('waits for a full server to have room', async () => {
    const { server, link, client } = await setup({}, { maxClients: 2 });
    const other = await connect(link.url);
    const events = collect(server.events$);
    const first = firstValueFrom(client.watch('a'));
    await eventually(() => events.some(({ type }) => type === 'refuse'), true);
    await other.set('a', 'x');
    await other.close();
    expect(await first).toBe('x');
  });

  test('one watcher leaving disturbs no other, and the last leaves no subscription', async () => {
    const { store, client } = await setup();
    const keys = [Uint8Array.of(0xfe), Uint8Array.of(0xff)];
    const seen: unknown[] = [];
    const staying = client.watch(keys[0]).subscribe((value) => seen.push(value));
    await Promise.all(keys.map((key) => firstValueFrom(client.watch(key))));
    await store.set(keys[0], 'x');
    await eventually(() => seen, [undefined, 'x']);
    staying.unsubscribe();
    await eventually(async () => (await client.stats()).pubsub_channels, 0);
    expect(await firstValueFrom(client.watch(keys[0]))).toBe('x');
  });
});

describe('changes$', () => {
  test("reports each kind of change once, from the client's very next write", async () => {
    const { store, client } = await setup();
    const seen = collect(client.changes$);
    await client.set('a', 'x', { expiresAt: 4e12 });
    await client.set(Uint8Array.of(255), 'y');
    await eventually(() => seen.length, 2);
    await client.delete('a');
    await store.clear();
    await eventually(
      () => seen,
      [
        { type: 'set', key: 'a', value: 'x', expiresAt: 4e12 },
        { type: 'set', key: Uint8Array.of(255), value: 'y' },
        { type: 'delete', key: 'a' },
        { type: 'clear' },
      ],
    );
  });

  test('says after a reconnect that changes may have been missed', async () => {
    const { link, client } = await setup();
    const seen = collect(client.changes({ prefix: 'é' }));
    await client.set('other', 'x');
    link.cut();
    await eventually(() => seen, [{ type: 'trim' }]);
    await client.set('é1', 'x');
    await eventually(() => seen, [{ type: 'trim' }, { type: 'set', key: 'é1', value: 'x' }]);
  });

  test('completes at close, as does watch, even while reconnecting', async () => {
    const { link, client } = await setup();
    link.isDown = true;
    const streams = [client.changes$, client.watch('a')];
    const ends = streams.map((stream$) => lastValueFrom(stream$.pipe(toArray())));
    await client.get('a');
    await client.close();
    expect(await Promise.all(ends)).toEqual([[], []]);
  });
});
