import type { Observable } from 'rxjs';
import type { Store } from 'tidelog';
import { watch } from 'tidelog/observers';
import { describe, expect, test } from 'vitest';
import { runScript } from '../support/script.js';
import { collect, openForTest, TINY } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { coded, range } from './places.js';

const VALUE = 'x'.repeat(100_000);

function outcomeOf(stream$: Observable<unknown>) {
  const outcome: { values: number; error?: unknown } = { values: 0 };
  stream$.subscribe({ next: () => outcome.values++, error: (error) => (outcome.error = error) });
  return outcome;
}

const STREAMS: Record<string, (store: Store) => Observable<unknown>> = {
  evictions$: (store) => store.log.evictions$,
  readOnly$: (store) => store.log.readOnly$,
  changes$: (store) => store.changes$,
  watch: (store) => watch(store, 0),
};

describe.each(Object.keys(STREAMS))('a subscriber to %s', (name) => {
  test.for(name === 'changes$' ? ['watch', 'update'] : ['watch'])(
    'gets LAGGING when a %s callback writes without end, and others go on',
    async (caller) => {
      const store = await openForTest({
        path: tempDirectory(),
        memorySize: '256 KiB',
        compaction: false,
      });
      const lagging = outcomeOf(STREAMS[name](store));
      const bystander = outcomeOf(watch(store, 'other'));
      const flood = () => range(200).forEach((n) => store.setSync(name === 'watch' ? 0 : n, VALUE));
      if (caller === 'watch') watch(store, 'go').subscribe((value) => value && flood());
      await store.update('go', () => (caller === 'update' && flood(), true));
      await store.set('other', 1);
      expect(lagging.error).toMatchObject(coded('LAGGING'));
      expect(bystander).toEqual({ values: 2 });
    },
  );
});

test('one large batch fails no subscriber, though that writes in turn', async () => {
  const store = await openForTest({ memorySize: '1 MiB', compaction: false });
  const outcome = outcomeOf(store.changes$);
  watch(store, 0).subscribe((value) => value && store.setSync('echo', 1));
  await store.batch(range(200).map((key) => ({ type: 'set', key, value: VALUE })));
  expect(outcome).toEqual({ values: 201 });
});

test('a record that cannot be decoded is an error for the subscribers who would get it', async () => {
  const decode = (): never => {
    throw new Error('unreadable');
  };
  const store = await openForTest({ ...TINY, codec: { encode: () => Uint8Array.of(1), decode } });
  const outcomes = ['evictions$', 'readOnly$', 'changes$'].map((n) => outcomeOf(STREAMS[n](store)));
  const events = collect(store.events$);
  await store.set('a', {} as never);
  await store.log.flushAndEvict();
  expect(outcomes).toMatchObject(Array(3).fill({ error: coded('INVALID_VALUE') }));
  expect(events.at(-1)).toMatchObject({ type: 'evict' });
});

test('calls that nobody awaits leave nothing behind once they have applied', async () => {
  const { status, stdout, stderr } = await runScript(
    `import { open } from 'tidelog';
    const store = await open();
    const session = store.session();
    for (let i = 0; i < 150_000; i++) {
      store.set(i % 1000, i);
      store.increment('n');
      store.get(i % 1000);
      store.batch([]);
      session.upsertAsync('s', i);
    }
    console.log(await store.get('n'));`,
    { nodeFlags: ['--max-old-space-size=48'] },
  );
  expect([status, stdout, stderr]).toEqual([0, '150000\n', '']);
});
