import type { Page } from 'playwright-core';
import { afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { describeInChromium, kill } from './browser.js';
import { useExample } from './example.js';

const PATIENCE = 60_000;
const WELCOME_TITLES = ['Welcome', 'Plan the week', 'Lemon pasta'];
const SENTENCE = 'The quick brown fox jumps over the lazy dog, again and again. ';

const eventually = <T>(read: () => Promise<T>) => expect.poll(read, { timeout: PATIENCE });
const field = (page: Page, name: string) => page.getByLabel(name, { exact: true });
const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true });
const titles = (page: Page) => page.locator('.row strong').allTextContents();
const rows = (page: Page) => page.locator('ul[aria-busy=false] .row').allTextContents();
const textOf = (page: Page, name: string) => field(page, name).inputValue();
const caretOf = (page: Page) => field(page, 'Text').evaluate((text: any) => text.selectionStart);
const goTo = (page: Page, name: string) => page.locator('.place', { hasText: name }).click();

async function openNote(page: Page, title: string): Promise<void> {
  await page.locator('.row', { hasText: title }).click();
  await eventually(() => textOf(page, 'Title')).toBe(title);
}

async function enter(page: Page, name: string, text: string): Promise<void> {
  await field(page, name).fill(text);
  await field(page, name).press('Enter');
}

/** The sidebar's counts, by name. One that is still loading is NaN. */
async function counts(page: Page): Promise<Record<string, number>> {
  const places = await page.locator('.place').allTextContents();
  const parts = places.map((text) => /^(.*) (.*)$/.exec(text)!);
  return Object.fromEntries(parts.map(([, name, n]) => [name, parseInt(n.replace(',', ''))]));
}

describeInChromium('the notes example', { timeout: 5 * PATIENCE }, () => {
  const app = useExample('notes', 2 * PATIENCE);
  let problems: string[];

  beforeAll(() => {
    const { context } = app;
    context.setDefaultTimeout(PATIENCE);
    context.on('weberror', (error) => problems.push(error.error().message));
    context.on('console', (line) => /error|warn/.test(line.type()) && problems.push(line.text()));
    context.on('dialog', (dialog) => dialog.accept());
  });

  beforeEach(() => void (problems = []));

  afterEach(async () => {
    const { context, url } = app;
    const [blank, ...tabs] = context.pages();
    await Promise.all(tabs.map((tab) => tab.close()));
    const session = await context.newCDPSession(blank);
    const { origin } = new URL(url);
    await session.send('Storage.clearDataForOrigin', { origin, storageTypes: 'indexeddb' });
    expect(problems).toEqual([]);
  }, PATIENCE);

  /** The first tab that a test opens is the store's owner. */
  async function visit(): Promise<Page> {
    const page = await app.context.newPage();
    await page.goto(app.url);
    await page.locator('.row').first().waitFor();
    return page;
  }

  test('keeps the lists, counts and searches of two tabs in step', async () => {
    const [first, second] = await Promise.all([visit(), visit()]);
    expect(await titles(second)).toEqual(WELCOME_TITLES);
    await field(second, 'Search all notes').fill('WATER hi');
    await eventually(() => titles(second)).toEqual([]);

    const markup = '<img src=x onerror=alert(1)>';
    await enter(first, 'New folder', markup);
    await goTo(first, markup);
    await button(first, 'New note').click();
    await field(first, 'Title').fill(markup);
    await field(first, 'Text').fill('High water at noon');
    await enter(first, 'Add tag', '#Tides');
    await eventually(() => titles(second)).toEqual([markup]);
    await eventually(() => counts(second)).toMatchObject({ [markup]: 1, '#tides': 1, Work: 1 });
    expect(await second.locator('img').count()).toBe(0);

    await openNote(second, markup);
    await field(second, 'Folder').selectOption('Work');
    await button(second, 'Remove #tides').click();
    await eventually(() => counts(first)).toMatchObject({ [markup]: 0, Work: 2, 'All notes': 4 });
    await eventually(() => counts(first)).not.toHaveProperty('#tides');
    await goTo(first, 'Work');
    await eventually(() => titles(first)).toEqual([markup, 'Plan the week']);

    await button(second, 'Delete').click();
    await first.getByText('This note has been deleted.').waitFor();
    await eventually(() => titles(first)).toEqual(['Plan the week']);
    await goTo(first, '#idea');
    await eventually(() => titles(first)).toEqual(['Welcome']);
  });

  test('loses no keystroke while two tabs type in the middle of one note', async () => {
    const [first, second] = [await visit(), await visit()];
    for (const page of [first, second]) await openNote(page, 'Lemon pasta');
    const body = await textOf(first, 'Text');
    await field(first, 'Title').press('Home');
    await field(second, 'Text').press('Home');
    await Promise.all([first.keyboard.type(SENTENCE), second.keyboard.type(SENTENCE)]);
    for (const page of [first, second]) {
      await eventually(() => textOf(page, 'Title')).toBe(`${SENTENCE}Lemon pasta`);
      await eventually(() => textOf(page, 'Text')).toBe(SENTENCE + body);
    }
    expect(await caretOf(second)).toBe(SENTENCE.length);
  });

  test('leaves the caret by the same words when another tab edits the text', async () => {
    const [first, second] = [await visit(), await visit()];
    for (const page of [first, second]) await openNote(page, 'Lemon pasta');
    await field(second, 'Text').fill('one three');
    for (let i = 0; i < 'three'.length; i++) await second.keyboard.press('ArrowLeft');
    await eventually(() => textOf(first, 'Text')).toBe('one three');
    for (const text of ['zero one three', 'zero one three four']) {
      await field(first, 'Text').fill(text);
      await eventually(() => textOf(second, 'Text')).toBe(text);
    }
    await second.keyboard.type('two ');
    await eventually(() => textOf(first, 'Text')).toBe('zero one two three four');
  });

  test('loses no keystroke when the owning tab crashes', async () => {
    const [owner, ...others] = [await visit(), await visit(), await visit()];
    const notes = ['Lemon pasta', 'Plan the week'];
    for (const [i, page] of others.entries()) {
      await openNote(page, notes[i]);
      await field(page, 'Text').fill('End');
      await page.keyboard.press('Home');
    }
    const typing = others.map((page) => page.keyboard.type(SENTENCE.repeat(2), { delay: 30 }));
    await owner.getByText('The quick').first().waitFor();
    await Promise.all([kill(owner), ...typing]);

    const typed = `${SENTENCE.repeat(2)}End`;
    for (const page of others) expect(await textOf(page, 'Text')).toBe(typed);
    const fresh = await visit();
    for (const title of notes) {
      await openNote(fresh, title);
      await eventually(() => textOf(fresh, 'Text')).toBe(typed);
    }
  });

  test('shows an attached image in the other tab, and after every tab has closed', async () => {
    const [first, second] = [await visit(), await visit()];
    const width = (page: Page) =>
      page.getByAltText('shot.png').evaluate((image: any) => image.naturalWidth);
    for (const page of [first, second]) await openNote(page, 'Welcome');
    const buffer = await first.screenshot({ clip: { x: 0, y: 0, width: 321, height: 200 } });
    const [chooser] = await Promise.all([
      second.waitForEvent('filechooser'),
      button(second, 'Attach image').click(),
    ]);
    await chooser.setFiles({ name: 'shot.png', mimeType: 'image/png', buffer });
    await eventually(() => width(first)).toBe(321);
    // A new note opens once its write has resolved, and by then the image is durable too.
    await button(second, 'New note').click();
    await eventually(() => textOf(second, 'Title')).toBe('');

    await Promise.all([first.close(), second.close()]);
    const third = await visit();
    await openNote(third, 'Welcome');
    await eventually(() => width(third)).toBe(321);
    await button(third, 'Remove image').click();
    await third.locator('figure').waitFor({ state: 'detached' });
  });

  test('works on a narrow screen, with only a keyboard', async () => {
    const page = await visit();
    await page.setViewportSize({ width: 320, height: 600 });
    /** Tabs to the control with some text, and presses it. */
    async function choose(text: string): Promise<void> {
      const focused = page.locator('button:focus', { hasText: text });
      for (let tabs = 0; (await focused.count()) === 0; tabs++) {
        expect(tabs, text).toBeLessThan(30);
        await page.keyboard.press('Tab');
      }
      await page.keyboard.press('Enter');
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(320);
    }
    await choose('Folders');
    await choose('Home');
    await choose('New note');
    await page.locator('.title:focus').waitFor();
    await page.keyboard.type('W'.repeat(60));
    await choose('‹ Notes');
    await eventually(() => titles(page)).toEqual(['W'.repeat(60), 'Lemon pasta']);
    expect(await page.locator('.app > :visible').count()).toBe(1);
  });

  test('adds 50,000 notes while another tab types, then pages and searches them', async () => {
    const [first, second] = [await visit(), await visit()];
    await openNote(second, 'Lemon pasta');
    await button(first, 'Add 50,000 notes').click();
    const progress = first.getByRole('progressbar');
    await eventually(() => progress.evaluate((bar: any) => bar.value)).toBeGreaterThan(0);
    await field(second, 'Title').press('Home');
    await second.keyboard.type('Zesty ');
    await progress.waitFor({ state: 'detached', timeout: 4 * PATIENCE });

    await eventually(() => counts(second)).toMatchObject({ 'All notes': 50_003 });
    const { Home, Inbox, Travel, Work } = await counts(second);
    expect(Home + Inbox + Travel + Work).toBe(50_003);
    await eventually(() => counts(first)).toEqual(await counts(second));
    await eventually(async () => (await titles(first))[0]).toBe('Zesty Lemon pasta');

    const firstPage = await rows(second);
    expect(firstPage).toHaveLength(30);
    await button(second, 'Next').click();
    await eventually(() => rows(second)).toSatisfy(
      (shown: string[]) => shown.length === 30 && shown[0] !== firstPage[0],
    );
    await button(second, 'Previous').click();
    await eventually(() => rows(second)).toEqual(firstPage);

    await field(second, 'Search all notes').fill('ferry mon');
    await eventually(() => rows(second)).toEqual(
      Array(30).fill(expect.stringMatching(/ferry.*Monday/)),
    );
    await field(second, 'Search all notes').fill('zest');
    await eventually(() => titles(second)).toEqual(['Zesty Lemon pasta']);
  });
});
