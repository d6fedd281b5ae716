import { from, of, Subject } from 'rxjs';
import { expect, test } from 'vitest';
import { concurrently } from './concurrently.js';

test('work over the limit waits, and starts in order as other work ends', () => {
  const runs = [0, 1, 2, 3].map(() => new Subject());
  const started = () => runs.map((run) => run.observed);
  const subscription = from(runs)
    .pipe(concurrently(2, (run) => run))
    .subscribe();
  expect(started()).toEqual([true, true, false, false]);
  runs[1].complete();
  expect(started()).toEqual([true, false, true, false]);
  subscription.unsubscribe();
  expect(started()).toEqual([false, false, false, false]);
});

test('a long queue of work that ends at once does not overflow the stack', () => {
  const first = new Subject();
  let results = 0;
  from([first, ...Array(50_000).fill(of(1))])
    .pipe(concurrently(1, (run) => run))
    .subscribe(() => results++);
  first.complete();
  expect(results).toBe(50_000);
});
