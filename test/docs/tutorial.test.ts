// Follows docs/tutorial.md as a reader would: saves each file, runs each command, opens the page.

import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { Page } from 'playwright-core';
import { createServer } from 'vite';
import { expect, onTestFinished, test } from 'vitest';
import { launch } from '../../scripts/chromium.js';
import { describeInChromium } from '../browser/browser.js';
import { tempDirectory } from '../support/temp-directory.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PATIENCE = { timeout: 60_000 };

const BLOCKS = Array.from(
  readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8').matchAll(/^```(\w*)\n(.*?)^```/gms),
  ([, language, text]) => ({ language, text, file: /^(?:\/\/|<!--) (\S+)/.exec(text)?.[1] }),
);

/** What the first step makes, from this repository's packages in place of the registry's. */
function makeProject(): string {
  const project = tempDirectory();
  const modules = join(project, 'node_modules');
  mkdirSync(modules);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  for (const name of ['package.json', 'dist']) {
    cpSync(join(ROOT, name), join(modules, 'tidelog', name), { recursive: true });
  }
  const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const installed = /npm install tidelog (.*)/.exec(BLOCKS[0].text)![1].split(' ');
  for (const name of [...installed, ...Object.keys(dependencies)]) {
    symlinkSync(join(ROOT, 'node_modules', name), join(modules, name), 'junction');
  }
  return project;
}

test('every block of code names its file', () => {
  const unnamed = BLOCKS.filter(({ file }) => !file).map(({ language }) => language);
  expect(new Set(unnamed)).toEqual(new Set(['sh', 'text']));
});

test('each script prints what the tutorial says', { timeout: 120_000 }, async () => {
  const cwd = makeProject();
  const ran: string[] = [];
  for (const [i, { text, file }] of BLOCKS.entries()) {
    if (file) writeFileSync(join(cwd, file), text);
    const script = /^node (\S+)\n$/.exec(text)?.[1];
    if (!script) continue;
    const output = await promisify(execFile)(process.execPath, [script], { cwd, ...PATIENCE });
    expect(output, script).toEqual({ stdout: BLOCKS[i + 1].text, stderr: '' });
    ran.push(script);
  }
  expect(ran).toEqual(['add.js', 'list.js', 'search.js', 'live.js']);
});

describeInChromium("the tutorial's page", () => {
  const texts = (page: Page) =>
    page.getByLabel('Text').evaluateAll((fields) => fields.map((field: any) => field.value));
  const shows = (page: Page, expected: string[]) =>
    expect.poll(() => texts(page), PATIENCE).toEqual(expected);

  test('keeps two tabs in step, under the dev server', { timeout: 300_000 }, async () => {
    const root = makeProject();
    for (const { text, file } of BLOCKS) if (file) writeFileSync(join(root, file), text);
    const server = await createServer({
      root,
      logLevel: 'error',
      server: { host: '127.0.0.1', port: 0 },
    });
    onTestFinished(() => server.close());
    await server.listen();
    const context = await launch(tempDirectory());
    onTestFinished(() => context.close());
    context.setDefaultTimeout(PATIENCE.timeout);
    const errors: Error[] = [];
    context.on('weberror', (error) => errors.push(error.error()));
    async function visit(): Promise<Page> {
      const page = await context.newPage();
      await page.goto(server.resolvedUrls!.local[0]);
      await page.getByText('Work (0)').waitFor();
      return page;
    }
    const [first, second] = [await visit(), await visit()];

    for (const count of [1, 2]) {
      await first.getByText('Add a note').click();
      await second.getByText(`Work (${count})`).waitFor();
    }
    // The first keystroke moves this note to the top, with the caret in it.
    await second.getByLabel('Text').nth(1).press('Home');
    await second.keyboard.type('Typed at full speed: ');
    await shows(first, ['Typed at full speed: New note', 'New note']);
    await shows(second, ['Typed at full speed: New note', 'New note']);

    await first.getByLabel('Home').check();
    await shows(first, []);
    await first.getByText('Add a note').click();
    await second.getByText('Home (1)').waitFor();
    await first.getByPlaceholder('Search').fill('Spe');
    await shows(first, ['Typed at full speed: New note']);

    await first.close();
    await second.getByText('Delete').first().click();
    await second.getByText('Work (1)').waitFor();
    await second.reload();
    await second.getByLabel('Home (1)').check();
    await shows(second, ['New note']);
    expect(errors).toEqual([]);
  });
});
