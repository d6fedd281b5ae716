import type { Page } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { describeInChromium } from './browser.js';
import { useExample } from './example.js';

const PATIENCE = { timeout: 20_000 };

const field = (page: Page, name: string) => page.getByRole('textbox', { name, exact: true });
const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();
const keysShown = (page: Page) => page.locator('.query li code').allTextContents();
const committed = (page: Page) => page.getByText('Committed', { exact: true }).waitFor();

describeInChromium('the demo', () => {
  const demo = useExample('demo');

  /** Opens the page, and fails the test if it logs a complaint or asks another origin for anything. */
  async function visit(): Promise<Page> {
    const { context, url } = demo;
    const page = await context.newPage();
    const problems: string[] = [];
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (line) => /error|warning/.test(line.type()) && problems.push(line.text()));
    page.on('request', (request) => request.url().startsWith(url) || problems.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(problems).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  test('is served on loopback, and shows each kind of storage work under its load', async () => {
    expect(new URL(demo.url).hostname).toBe('127.0.0.1');
    const page = await visit();
    await press(page, 'Compact');
    const worked = async () => (await page.locator('.lane b').allTextContents()).map(Number);
    await expect.poll(worked, PATIENCE).toSatisfy((n) => n.length === 4 && Math.min(...n) > 0);
    await page
      .locator('.figures dd')
      .first()
      .filter({ hasText: /^[1-9]/ })
      .waitFor();
  });

  test('fits a narrow screen, with memory full and with nothing left in it', async () => {
    const page = await visit();
    const width = () => page.evaluate('document.documentElement.scrollWidth');
    await page.setViewportSize({ width: 340, height: 700 });
    // The figures are at their widest once the load has filled memory.
    await page.getByText(/\d MiB of /).waitFor();
    expect(await width()).toBe(340);

    await press(page, 'Pause');
    // A compaction that is still running can fill memory again.
    const evicted = () => press(page, 'Evict').then(() => page.textContent('.regions .frozen b'));
    await expect.poll(evicted, PATIENCE).toBe('0 KiB');
    expect(await width()).toBe(340);
  });

  test('keeps an edit and the live query through a reload', async () => {
    const page = await visit();
    await field(page, 'note:hello').fill('high water at noon');
    await field(page, 'Containing').fill('water');
    await expect.poll(() => keysShown(page), PATIENCE).toEqual(['note:hello']);
    await committed(page);

    await page.reload();
    await committed(page);
    expect(await field(page, 'Containing').inputValue()).toBe('water');
    expect(await keysShown(page)).toEqual(['note:hello']);
    expect(await field(page, 'note:hello').inputValue()).toBe('high water at noon');
  });

  test('shows markup in a key or a value as text, and deletes the note', async () => {
    const markup = '"><img src=x onerror=console.error(1)>';
    const key = `note:${markup}`;
    const page = await visit();
    await field(page, 'Containing').fill('<img');
    await field(page, 'New key').fill(markup);
    await field(page, 'New value').fill(markup);
    await press(page, 'Add');
    await expect.poll(() => keysShown(page), PATIENCE).toEqual([key]);
    expect(await field(page, key).inputValue()).toBe(markup);
    expect(await page.locator('main img').count()).toBe(0);

    await press(page, `Delete ${key}`);
    await expect.poll(() => keysShown(page), PATIENCE).toEqual([]);
    await field(page, 'Containing').clear();
    await committed(page);
  });

  test('tells a second tab that the first has the store, and lets it in afterwards', async () => {
    const first = await visit();
    await press(first, 'Pause');
    const second = await visit();
    expect(await second.getByRole('alert').textContent()).toMatch(/open in another tab/);
    await first.close();
    await press(second, 'Try again');
    await committed(second);
  });
});
