import assert from 'node:assert/strict';
import { cpSync, mkdtempSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { test } from 'node:test';
import { chromium } from 'playwright-core';
import { build, createServer, preview } from 'vite';
import { startChromium } from '../support/chromium.js';
import { TIMEOUT, until } from '../support/until.js';

const LOOPBACK = { host: '127.0.0.1', port: 0 };
const timeout = 2 * TIMEOUT;

function copyApp() {
  const root = resolve(mkdtempSync('app-'));
  cpSync('app', root, { recursive: true });
  return root;
}

/** Replaces the file in one step, so that Vite cannot read half of it. */
function edit(file, from, to) {
  const source = readFileSync(file, 'utf8');
  assert(source.includes(from), `${file} lacks ${from}`);
  writeFileSync('edited', source.replace(from, to));
  renameSync('edited', file);
}

async function openTab(context, server) {
  const page = await context.newPage();
  const errors = [];
  let loads = 0;
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('domcontentloaded', () => loads++);
  await page.goto(server.resolvedUrls.local[0]);
  return {
    page,
    add: () => page.click('button'),
    loads: () => loads,
    shows: (text) =>
      until(async () => ({ text: await page.textContent('output'), errors }), { text, errors: [] }),
  };
}

test('a page keeps its data when the module that opens it is edited', { timeout }, async (t) => {
  const context = await startChromium(t, chromium);
  const root = copyApp();
  const main = join(root, 'main.js');
  const server = await createServer({ root, cacheDir: join(root, '.vite'), server: LOOPBACK });
  t.after(() => server.close());
  await server.listen();

  const tab = await openTab(context, server);
  await tab.shows('first: []');
  await tab.add();
  await tab.shows('first: [first 1]');
  await until(() => server.ws.clients.size, 1);
  const loads = tab.loads();

  edit(main, "'first'", "'second'");
  await tab.shows('second: [first 1]');
  await tab.add();
  await tab.shows('second: [second 2, first 1]');

  // The owner, which is the first edition, lacks the index on this field. So the new member takes over.
  edit(main, "FIELD = 'rank'", "FIELD = 'title'");
  await tab.shows('second: [first 1, second 2]');
  await tab.add();
  await tab.shows('second: [first 1, second 2, second 3]');
  assert.equal(tab.loads(), loads, 'The page was loaded again, not hot-reloaded.');

  await tab.page.reload();
  await tab.shows('second: [first 1, second 2, second 3]');
});

test('two tabs of the built page stay in step', { timeout }, async (t) => {
  const context = await startChromium(t, chromium);
  const root = copyApp();
  await build({ root });
  const server = await preview({ root, preview: LOOPBACK });
  t.after(() => server.close());

  const first = await openTab(context, server);
  await first.shows('first: []');
  const second = await openTab(context, server);
  await second.shows('first: []');
  await second.add();
  await first.shows('first: [first 1]');

  await first.page.close();
  await second.add();
  await second.shows('first: [first 2, first 1]');
});
