import fc from 'fast-check';
import { expect, test } from 'vitest';
import { globTest, literalPrefix, matchesGlob } from './glob.js';

const AS_REGEXP = {
  '*': '.*',
  '?': '.',
  a: 'a',
  b: 'b',
  '[a-b]': '[a-b]',
  '[^a]': '[^a]',
  '\\*': '\\*',
};

test('a pattern matches what its regular expression does', () => {
  const parts = fc.array(fc.constantFrom(...Object.entries(AS_REGEXP)), { maxLength: 6 });
  const text = fc.string({ unit: fc.constantFrom('a', 'b', '*'), minLength: 1, maxLength: 6 });
  const property = fc.property(parts, text, (chosen, given) => {
    const [pattern, source] = [0, 1].map((side) => chosen.map((part) => part[side]).join(''));
    expect(matchesGlob(pattern, given)).toBe(new RegExp(`^${source}$`).test(given));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('a pattern with many stars is matched without exponential backtracking', () => {
  expect(globTest(`${'*a'.repeat(500)}b`)('a'.repeat(10_000))).toBe(false);
});

test.each([
  ['user:*:name', 'user:'],
  ['a\\*\\\\\nb?', 'a*\\\nb'],
  ['a[bc]', 'a'],
  ['*a', ''],
  ['a\\', 'a'],
])('the literal prefix of %j is %j', (pattern, prefix) => {
  expect(literalPrefix(pattern)).toBe(prefix);
});

test('a very long pattern is refused', () => {
  expect(() => globTest('?'.repeat(1025))).toThrow(/longer than 1024/);
});
