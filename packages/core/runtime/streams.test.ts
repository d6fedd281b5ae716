import fc from 'fast-check';
import * as rx from 'rxjs';
import { expect, test } from 'vitest';
import { merge, mergeAll, switchAll, takeUntil } from './streams.js';

type Three = [rx.Observable<number>, rx.Observable<number>, rx.Observable<number>];
type Build = (...sources: Three) => rx.Observable<unknown>;

const steps = fc.array(
  fc.tuple(fc.nat(2), fc.constantFrom('next', 'next', 'next', 'next', 'complete', 'error')),
  { maxLength: 20 },
);

/** What a stream says at each step, and which of its sources it then listens to. */
function trace(build: Build, script: [number, string][]): unknown[] {
  const sources = [0, 1, 2].map(() => new rx.Subject<number>());
  const seen: unknown[] = [];
  const subscription = build(...(sources as unknown as Three))
    .pipe(rx.materialize())
    .subscribe((notice) => seen.push(notice));
  script.forEach(([source, kind], i) => {
    sources[source]![kind as 'next'](i);
    seen.push(sources.map(({ observed }) => observed));
  });
  subscription.unsubscribe();
  return [...seen, sources.map(({ observed }) => observed)];
}

const arrays = rx.map((n: number) => Array<number>(n % 3).fill(n));
const oneOf = (...streams: rx.Observable<number>[]) =>
  rx.map((n: number) => streams[n % streams.length]!);

test.for<[string, Build, Build]>([
  ['merge', merge, rx.merge],
  ['mergeAll', (a) => a.pipe(arrays, mergeAll()), (a) => a.pipe(arrays, rx.mergeAll())],
  ['takeUntil', (a, b) => a.pipe(takeUntil(b)), (a, b) => a.pipe(rx.takeUntil(b))],
  [
    'switchAll',
    (a, b, c) => a.pipe(oneOf(b, c, rx.of(-1)), switchAll()),
    (a, b, c) => a.pipe(oneOf(b, c, rx.of(-1)), rx.switchAll()),
  ],
])("%s emits, ends and lets go as RxJS's does", ([, ours, theirs]) => {
  fc.assert(
    fc.property(steps, (script) => {
      expect(trace(ours, script)).toEqual(trace(theirs, script));
    }),
    { seed: 1, numRuns: 300 },
  );
});
