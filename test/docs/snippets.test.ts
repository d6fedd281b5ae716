import { fileURLToPath } from 'node:url';
import { transform } from 'esbuild';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { runScript } from '../support/script.js';
import { tempDirectory } from '../support/temp-directory.js';
import { typeErrors } from '../support/type-check.js';
import * as given from './given.js';
import { type Snippet, SNIPPETS } from './snippets.js';

/** A snippet that imports anything else may need a server, a port or a page. */
const SELF_SUFFICIENT =
  /^(tidelog(\/(devices|devices\/testing|keyv|level|observers|ranges|shared))?|keyv|rxjs|zod)$/;
const ABSOLUTE_PATH = /['"`]\/\w/;

const isWholeProgram = ({ page }: Snippet) => page === 'README.md' || page === 'docs/recipes.md';

function canRun({ page, source }: Snippet): boolean {
  const { importedFiles } = ts.preProcessFile(source);
  return (
    page !== 'docs/browser.md' &&
    !ABSOLUTE_PATH.test(source) &&
    importedFiles.every(({ fileName }) => SELF_SUFFICIENT.test(fileName))
  );
}

const here = (name: string) => fileURLToPath(new URL(name, import.meta.url));

test('every snippet type-checks against the built package', () => {
  // Named and padded so that an error gives the page and the line in it.
  const texts = new Map(
    SNIPPETS.map(({ page, line, language, source }) => [
      here(`../../${page}.${line}.${language}`),
      `${'\n'.repeat(line)}${source}export {};`,
    ]),
  );
  const globals = Object.keys(given).map(
    (name) => `var ${name}: typeof import('./given.js').${name};`,
  );
  texts.set(here('globals.ts'), `export {}; declare global { ${globals.join('\n')} }`);
  const options = {
    checkJs: true,
    // Most are plain JavaScript, which says nothing of its parameters or of what it catches.
    noImplicitAny: false,
    useUnknownInCatchVariables: false,
    jsx: ts.JsxEmit.ReactJSX,
    lib: ['lib.es2022.d.ts', 'lib.dom.d.ts'],
    types: ['node'],
  };
  expect(typeErrors([...texts.keys()], options, texts)).toBe('');
});

test('the README has a snippet, and every recipe says what it prints', () => {
  expect(SNIPPETS[0].page).toBe('README.md');
  const recipes = SNIPPETS.filter(({ page }) => page === 'docs/recipes.md');
  expect(new Set(recipes.map(({ output }) => typeof output))).toEqual(new Set(['string']));
});

test.each(SNIPPETS.filter((snippet) => isWholeProgram(snippet) || canRun(snippet)))(
  'the snippet in $page at line $line runs to its end, and prints what the page says',
  async (snippet) => {
    const { source, language, output } = snippet;
    const { code } = await transform(source, {
      loader: language,
      jsx: 'automatic',
      target: 'node20',
    });
    const context = isWholeProgram(snippet)
      ? ''
      : `Object.assign(globalThis, await import('./test/docs/given.js'));`;
    // Imports resolve first, in the repository. What the snippet writes then goes elsewhere.
    const outcome = await runScript(`${context} process.chdir(process.argv[1]);\n${code}`, {
      args: [tempDirectory()],
    });
    expect(outcome).toMatchObject({ status: 0, stderr: '', stdout: output ?? expect.any(String) });
  },
);
