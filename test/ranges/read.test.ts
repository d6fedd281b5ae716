import { memoryDevice } from 'tidelog/devices';
import { expect, test } from 'vitest';
import { nextTurn } from '../../dist/core/internal.js';
import { intercepted, nonBlocking } from '../support/devices.js';
import { ascii, cacheForTest, same, textOf } from './caches.js';

/** A file whose fetches end only when `answer` is called. */
function remote(text: string) {
  const asked: number[][] = [];
  let answer!: (error?: Error) => void;
  const gate = new Promise<void>(
    (resolve, reject) => (answer = (error) => (error ? reject(error) : resolve())),
  );
  async function fetch(start: number, end: number): Promise<Uint8Array> {
    asked.push([start, end]);
    await gate;
    return ascii(text.slice(start, end));
  }
  return { asked, answer, fetch };
}

test('read fetches only the gaps, and each once however many callers want it', async () => {
  const cache = await cacheForTest();
  const { asked, answer, fetch } = remote('0123456789');
  await cache.put('f', 2, ascii('23'));
  const reads = [
    cache.read('f', 0, 6, fetch),
    cache.read('f', 1, 8, fetch),
    cache.read('f', 5, 2, fetch),
  ];
  answer();
  expect(await Promise.all(reads)).toEqual(['012345', '12345678', '56'].map(ascii));
  expect(await cache.read('f', 0, 9, fetch)).toEqual(ascii('012345678'));
  expect(asked).toEqual([
    [0, 2],
    [4, 6],
    [6, 9],
  ]);
});

test('a short answer gives each caller a short result', async () => {
  const cache = await cacheForTest();
  const { answer, fetch } = remote('01234');
  const reads = [
    cache.read('f', 0, 9, fetch),
    cache.read('f', 3, 20, fetch),
    cache.read('f', 7, 1, fetch),
  ];
  answer();
  expect(await Promise.all(reads)).toEqual(['01234', '34', ''].map(ascii));
  expect(await textOf(cache, 'f', 0, 7)).toBe('01234..');
});

test('a failed fetch rejects its callers, caches nothing, and is tried again', async () => {
  const cache = await cacheForTest();
  const { answer, fetch } = remote('0123');
  const reads = Promise.allSettled([cache.read('f', 0, 4, fetch), cache.read('f', 1, 2, fetch)]);
  const reason = new Error('offline');
  await nextTurn();
  answer(reason);
  expect(await reads).toEqual(Array(2).fill({ status: 'rejected', reason }));
  expect(await textOf(cache, 'f', 0, 4)).toBe('....');
  expect(await cache.read('f', 0, 2, async () => ascii('ok'))).toEqual(ascii('ok'));
});

test.for([ascii('too long'), 'ab', undefined])('an answer of %o is refused', async (given) => {
  const cache = await cacheForTest();
  await expect(cache.read('f', 0, 2, async () => given as any)).rejects.toMatchObject({
    code: 'INVALID_VALUE',
  });
  expect(cache.stats().cachedBytes).toBe(0);
});

test('a put or delete during a fetch wins, and a later read does not share the stale answer', async () => {
  const cache = await cacheForTest();
  const [old, fresh] = [remote('oooooo'), remote('nnnnnn')];
  const first = cache.read('f', 0, 6, old.fetch);
  await cache.put('f', 1, ascii('P'));
  await cache.delete('f', 3, 2);
  const second = cache.read('f', 0, 4, fresh.fetch);
  fresh.answer();
  await nextTurn();
  old.answer();
  expect(await first).toEqual(ascii('oooooo'));
  expect(await second).toEqual(ascii('oPon'));
  expect(await textOf(cache, 'f', 0, 6)).toBe('oPon.o');
});

test('a gap that opens during a read is fetched, but never over a put made since', async () => {
  const device = nonBlocking(memoryDevice());
  const first = await cacheForTest({ device });
  await first.put('f', 0, ascii('cccc'));
  await first.close();
  let gate = Promise.resolve();
  const cache = await cacheForTest({
    device: intercepted(device, (call, proceed) =>
      call === 'read' ? gate.then(proceed) : proceed(),
    ),
  });
  let release!: () => void;
  gate = new Promise((resolve) => (release = resolve));
  const { answer, fetch } = remote('ffffff');
  const read = cache.read('f', 0, 6, fetch);
  await cache.delete('f', 0, 2);
  release();
  await nextTurn();
  await cache.put('f', 1, ascii('P'));
  answer();
  expect(await read).toEqual(ascii('ffccff'));
  expect(await textOf(cache, 'f', 0, 6)).toBe('fPccff');
});

test('close rejects a read whose fetch hangs, and aborts the fetch', async () => {
  const cache = await cacheForTest();
  let signal!: AbortSignal;
  const read = cache.read(
    'f',
    0,
    3,
    (_start, _end, given) => ((signal = given), new Promise(() => undefined)),
  );
  const rejected = expect(read).rejects.toMatchObject({ code: 'CLOSED' });
  await nextTurn();
  await cache.close();
  await rejected;
  expect(signal.aborted).toBe(true);
});

test.for([
  ['inside the range', 8],
  ['past the range', 5],
] as const)('short answers are followed up when bytes are cached %s', async ([, length]) => {
  const cache = await cacheForTest();
  const text = '01234567';
  await cache.put('f', 6, ascii('67'));
  const capped = async (start: number, end: number) =>
    ascii(text.slice(start, Math.min(end, start + 2)));
  const reads = [cache.read('f', 0, length, capped), cache.read('f', 3, 2, capped)];
  expect(await Promise.all(reads)).toEqual([text.slice(0, length), '34'].map(ascii));
});

test.for([
  [3000, 4096, 4],
  [40, 100_000, 40],
])(
  '%d pieces, %d bytes apart, take at most %d requests, four at a time',
  async ([count, step, most]) => {
    const cache = await cacheForTest();
    const expected = new Uint8Array(count * step).fill(1);
    for (let i = 0; i < count; i++) {
      // Those far apart are too long to fetch again.
      const piece = expected.subarray(i * step, i * step + (step > 4096 ? 70_000 : 16)).fill(2);
      await cache.put('f', i * step, piece);
    }
    let [requests, active, mostActive] = [0, 0, 0];
    const data = await cache.read('f', 0, expected.length, async (start, end) => {
      requests++;
      mostActive = Math.max(mostActive, ++active);
      await nextTurn();
      active--;
      return new Uint8Array(end - start).fill(1);
    });
    expect(same(data, expected)).toBe(true);
    expect(same((await cache.get('f', 0, expected.length)).data, expected)).toBe(true);
    expect(requests).toBeLessThanOrEqual(most);
    expect(mostActive).toBeLessThanOrEqual(4);
  },
);

test('callers that share a fetch get their bytes when the first callers abort theirs', async () => {
  const cache = await cacheForTest();
  const aborting = (reason: unknown) => () => nextTurn().then(() => Promise.reject(reason));
  const reasons = [AbortSignal.abort().reason, 'user left', new Error('timed out')];
  const reads = await Promise.allSettled([
    ...reasons.map((reason) => cache.read('f', 0, 2, aborting(reason))),
    cache.read('f', 0, 2, async () => ascii('ok')),
  ]);
  expect(reads).toMatchObject([...reasons.map((reason) => ({ reason })), { value: ascii('ok') }]);
});
