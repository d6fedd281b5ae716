import { readFileSync } from 'node:fs';
import { transform } from 'esbuild';
import { expect, test } from 'vitest';
import { runScript } from '../support/script.js';

const doc = readFileSync(new URL('../../docs/recipes.md', import.meta.url), 'utf8');
const recipes = doc
  .split(/^## /m)
  .slice(1)
  .map((section) => [section.split('\n', 1)[0], section]);

test.each(recipes)('the recipe "%s" prints what the page says', async (_title, section) => {
  const [, language, source, stdout] = /^```(jsx?)\n(.*?)^```.*^```text\n(.*?)^```/ms.exec(section);
  const code =
    language === 'jsx'
      ? (await transform(source, { loader: 'jsx', jsx: 'automatic' })).code
      : source;
  expect(await runScript(code)).toMatchObject({ status: 0, stderr: '', stdout });
});
