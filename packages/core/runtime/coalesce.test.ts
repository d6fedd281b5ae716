import { map, of } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { describe, expect, it } from 'vitest';
import { coalesce } from './coalesce.js';

const marbles: TestScheduler['run'] = (test) =>
  new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(test);

const join = (waiting: string, next: string): string => waiting + next;

describe('coalesce', () => {
  it('folds all that arrives during a run into the next one', () => {
    marbles(({ hot, cold, expectObservable }) => {
      const work = (request: string) => cold('---x|').pipe(map(() => request));
      const results$ = hot('abcd------e').pipe(coalesce(join, work));
      expectObservable(results$).toBe('---a---m-----e', { a: 'a', m: 'bcd', e: 'e' });
    });
  });

  it('does not mistake a request of 0 for none', () => {
    marbles(({ hot, cold, expectObservable }) => {
      const work = (request: number) => cold('-x|').pipe(map(() => request));
      const values = { a: 1, b: 0 };
      expectObservable(hot('ab', values).pipe(coalesce(Math.max, work))).toBe('-a-b', values);
    });
  });

  it('folds nothing when each run ends at once', () => {
    marbles(({ hot, expectObservable }) => {
      expectObservable(hot('(abc)').pipe(coalesce(join, (request) => of(request)))).toBe('(abc)');
    });
  });

  it.each([
    ['a run fails', 'ab', '--#', undefined, '--#'],
    ['the requests fail', 'ab#', '---x|', undefined, '--#'],
    ['it is unsubscribed', 'ab', '---x|', '^-!', ''],
  ])('ends the run and drops what waits when %s', (_, requests, run, subscription, results) => {
    marbles(({ hot, cold, expectObservable, expectSubscriptions }) => {
      const run$ = cold(run);
      expectObservable(hot(requests).pipe(coalesce(join, () => run$)), subscription).toBe(results);
      expectSubscriptions(run$.subscriptions).toBe('^-!');
    });
  });
});
