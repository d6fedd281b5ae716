import { readFileSync } from 'node:fs';
import { transform } from 'esbuild';
import { expect, test } from 'vitest';
import { runScript } from '../support/script.js';
import { tempDirectory } from '../support/temp-directory.js';

const SNIPPET = /^ *```(?:[jt]sx?|javascript|typescript)\b.*?\n(.*?)^ *```/gms;

const readme = readFileSync(new URL('../../README.md', import.meta.url), 'utf8');
const snippets = [...readme.matchAll(SNIPPET)].map(({ 1: source, index }) => ({
  source,
  line: readme.slice(0, index).split('\n').length,
}));

test('the README has a snippet', () => {
  expect(snippets).not.toEqual([]);
});

test.each(snippets)("the README's snippet at line $line runs to its end", async ({ source }) => {
  const { code } = await transform(source, { loader: 'tsx', jsx: 'automatic', target: 'node20' });
  // Imports resolve first, in the repository. What the snippet writes then goes elsewhere.
  const outcome = await runScript(`process.chdir(process.argv[1]);\n${code}`, {
    args: [tempDirectory()],
  });
  expect(outcome).toMatchObject({ status: 0, stderr: '' });
});
