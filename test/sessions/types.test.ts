import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { typeErrors } from '../support/type-check.js';

test("a session's input, output and context are inferred from its functions", () => {
  expect(typeErrors([fileURLToPath(new URL('inferred-types.ts', import.meta.url))])).toBe('');
});
