import { from, of, Subject } from 'rxjs';
import { expect, test } from 'vitest';
import { inTurn } from './in-turn.js';

test('work waits, and starts in order as the work before it ends', () => {
  const runs = [0, 1, 2, 3].map(() => new Subject());
  const started = () => runs.map((run) => run.observed);
  const subscription = from(runs)
    .pipe(inTurn((run) => run))
    .subscribe();
  expect(started()).toEqual([true, false, false, false]);
  runs[0].complete();
  expect(started()).toEqual([false, true, false, false]);
  subscription.unsubscribe();
  expect(started()).toEqual([false, false, false, false]);
});

test('a long queue of work that ends at once does not overflow the stack', () => {
  const first = new Subject();
  let results = 0;
  from([first, ...Array(50_000).fill(of(1))])
    .pipe(inTurn((run) => run))
    .subscribe(() => results++);
  first.complete();
  expect(results).toBe(50_000);
});
