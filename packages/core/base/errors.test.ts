import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { messageOf } from './errors.js';

test('whatever is thrown has a message', () => {
  const errors = [new Error('no'), runInNewContext('new Error("no")'), { message: 'no' }, 'no'];
  expect(errors.map(messageOf)).toEqual(['no', 'no', 'no', 'no']);
  expect([Object.create(null), null, Symbol('no')].map(messageOf)).toEqual([
    'an object',
    'null',
    'Symbol(no)',
  ]);
});
