import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { test } from 'node:test';
import { chromium } from 'playwright-core';
import { startChromium } from '../support/chromium.js';
import { startProgram } from '../support/programs.js';
import { TIMEOUT, until } from '../support/until.js';

const NEXT = 'node_modules/next/dist/bin/next';
const WRITE_ROUTE = 'app/write/[store]/route.js';
const STORES = ['exclusive', 'shared'];
const timeout = 5 * TIMEOUT;

Object.assign(process.env, {
  NEXT_TELEMETRY_DISABLED: '1',
  NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
  NODE_OPTIONS: `--require ${JSON.stringify(resolve('offline.cjs'))}`,
});

async function startNext(t, args, data) {
  const command = [process.execPath, NEXT, ...args, '--hostname', '127.0.0.1', '--port', '0'];
  const program = startProgram(t, command, { DATA: data });
  let origin;
  for (let line = ''; !line.includes('Ready'); line = await program.nextLine()) {
    origin ??= /http:\/\/127\.0\.0\.1:\d+/.exec(line)?.[0];
  }

  async function request(method, path) {
    const response = await fetch(origin + path, { method });
    const text = await response.text();
    assert(response.ok, `${method} ${path} gave ${response.status}: ${text.slice(0, 2000)}`);
    return JSON.parse(text);
  }
  return { origin, request, stop: program.stop };
}

/**
 * One route writes the last of these entries to each store, and the other must then see them all.
 * Requests are repeated, as `next dev` may fail one or serve old code while it compiles.
 */
async function visit({ request }, entries) {
  const [key, edition] = Object.entries(entries).at(-1);
  for (const store of STORES) {
    await until(() => request('POST', `/write/${store}?key=${key}`), edition);
    await until(() => request('GET', `/read/${store}?key=${key}`), {
      watched: edition,
      entries: Object.entries(entries),
      isTidelogError: true,
    });
  }
}

async function useCounterPage(t, { origin }) {
  const page = await (await startChromium(t, chromium)).newPage();
  const shows = (text) => until(() => page.textContent('#counter'), text);
  await page.goto(origin);
  await shows('0 clicks');
  await page.click('#counter');
  await shows('1 clicks');
  await page.reload();
  await shows('1 clicks');
}

for (const [bundler, flags] of [
  ['webpack', []],
  ['Turbopack', ['--turbopack']],
]) {
  test(`in development with ${bundler}, routes share a store`, { timeout }, async (t) => {
    rmSync('.next', { recursive: true, force: true });
    const server = await startNext(t, ['dev', ...flags], mkdtempSync('data-'));
    await visit(server, { a: 'first' });
    await visit(server, { a: 'first', b: 'first' });

    const source = readFileSync(WRITE_ROUTE, 'utf8');
    t.after(() => writeFileSync(WRITE_ROUTE, source));
    writeFileSync(WRITE_ROUTE, source.replace("'first'", "'second'"));
    await visit(server, { a: 'first', b: 'first', c: 'second' });
  });
}

test('built, routes share a store that outlasts the server', { timeout }, async (t) => {
  execFileSync(process.execPath, [NEXT, 'build'], { stdio: 'inherit', timeout });
  const data = mkdtempSync('data-');
  const first = await startNext(t, ['start'], data);
  await visit(first, { a: 'first' });
  await first.stop();

  const second = await startNext(t, ['start'], data);
  await visit(second, { a: 'first', b: 'first' });
  await useCounterPage(t, second);
});
