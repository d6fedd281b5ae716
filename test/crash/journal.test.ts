import { expect, test } from 'vitest';
import { Journal } from './journal.js';

/** Two lone writes and then a batch. Says whether a state is one that a crash may leave. */
function history({ overlap = false, committed = false }) {
  const journal = new Journal(new Map(), (_key, expected, found) => expected === found);
  const write = (values: Record<string, string>) =>
    Object.assign(journal.begin(Object.keys(values)), { wrote: Object.entries(values) });
  const first = write({ a: '1' });
  if (!overlap) first.doneAt = journal.now();
  write({ b: '1' }).doneAt = journal.now();
  if (overlap) first.doneAt = journal.now();
  const period = journal.since(committed ? journal.now() : 0);
  write({ a: '2', b: '2' }).doneAt = journal.now();
  return (state: Record<string, string>) =>
    journal.objection(new Map(Object.entries(state)), period) === undefined;
}

test('the model allows each state that the store went through', () => {
  const states = [{}, { a: '1' }, { a: '1', b: '1' }, { a: '2', b: '2' }];
  expect(states.map(history({}))).toEqual([true, true, true, true]);
  expect(states.map(history({ committed: true }))).toEqual([false, false, true, true]);
});

test('the model allows a write without an earlier one only if the two overlapped', () => {
  expect(history({})({ b: '1' })).toBe(false);
  expect(history({ overlap: true })({ b: '1' })).toBe(true);
});

test('the model refuses half a batch, a strange value and a strange key', () => {
  const states = [{ a: '2', b: '1' }, { a: '1', b: '2' }, { a: '3' }, { c: '1' }];
  expect(states.map(history({ overlap: true }))).toEqual([false, false, false, false]);
});
