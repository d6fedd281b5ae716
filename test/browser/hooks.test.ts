import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { SNIPPETS } from '../docs/snippets.js';
import { describeInChromium, useChromium } from './browser.js';

const CONTENTS = JSON.stringify({ 'a:1': 'ant', 'a:2': 'ape', 'b:1': 'bee' });

const expectTexts = (page: Page, ...texts: string[]) =>
  expect.poll(() => page.locator('h1, p').allTextContents(), { timeout: 20_000 }).toEqual(texts);

/** The component of docs/browser.md as a script that mounts it. */
async function counterScript(): Promise<string> {
  const { source } = SNIPPETS.find(({ source }) => source.includes('function Counter'))!;
  const contents = `${source}
    import { StrictMode } from 'react';
    import { createRoot } from 'react-dom/client';
    const root = createRoot(document.body.appendChild(document.createElement('div')));
    root.render(<StrictMode><Counter /></StrictMode>);
    globalThis.opening = opening;`;
  const resolveDir = fileURLToPath(new URL('.', import.meta.url));
  const stdin = { contents, resolveDir, loader: 'tsx' } as const;
  const { outputFiles } = await build({ stdin, bundle: true, jsx: 'automatic', write: false });
  return outputFiles[0].text;
}

describeInChromium('the React hooks, under StrictMode in Chromium,', () => {
  const { newTab } = useChromium(new URL('page/hooks.ts', import.meta.url));

  async function showing(storeName: string): Promise<Page> {
    const page = await newTab();
    await page.evaluate(`start('${storeName}', ${CONTENTS}).then(() => show('a:1', 'a:'))`);
    await expectTexts(page, 'a:1: ant', 'ant,ape');
    return page;
  }

  test('load, then follow writes and deletes', async () => {
    const page = await showing('follow');
    await page.evaluate(`store.set('a:1', 'asp')`);
    await expectTexts(page, 'a:1: asp', 'ape,asp');
    await page.evaluate(`store.delete('a:1')`);
    await expectTexts(page, 'a:1: absent', 'ape');
    expect(await page.evaluate('shown')).toEqual(
      ['loading', 'ant', 'asp', 'absent'].map((text) => `a:1: ${text}`),
    );
  });

  test("never show the old key's value under a new key", async () => {
    const page = await showing('change');
    await page.evaluate(`shown.length = 0, show('b:1', 'b:'), store.set('a:1', 'asp')`);
    await expectTexts(page, 'b:1: bee', 'bee');
    expect(await page.evaluate('shown')).toEqual(['b:1: loading', 'b:1: bee']);
  });

  test('show an error, and recover with a good key', async () => {
    const page = await showing('error');
    await page.evaluate(`show(null, 'a:')`);
    await expectTexts(page, 'null: INVALID_KEY', 'ant,ape');
    await page.evaluate(`show('a:2', 'a:')`);
    await expectTexts(page, 'a:2: ape', 'ant,ape');
  });

  test('refuse an async where, whose promise would let every entry pass', async () => {
    const page = await showing('async');
    await page.evaluate(`show('a:1', 'a:', async () => false)`);
    await expectTexts(page, 'a:1: ant', 'where returned a promise. Make it synchronous.');
  });

  test("run the docs' counter, which survives a reload and stays in step with a second tab", async () => {
    const script = { content: await counterScript() };
    const [page, second] = [await newTab(), await newTab()];
    await page.addScriptTag(script);
    await page.getByText('0 clicks').dblclick();
    await page.getByText('2 clicks').waitFor();
    await page.evaluate('opening.then((store) => store.commit())');

    await page.reload();
    await page.addScriptTag(script);
    await page.getByText('2 clicks').waitFor();
    await second.addScriptTag(script);
    await second.getByText('2 clicks').click();
    await page.getByText('3 clicks').waitFor();
  });
});
