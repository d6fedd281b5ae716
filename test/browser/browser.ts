import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { BrowserContext, Page, Worker } from 'playwright-core';
import { afterAll, beforeAll, describe, onTestFinished } from 'vitest';
import { CHROMIUM, launch, NO_CHROMIUM, servePage } from '../../scripts/chromium.js';
import type { Scenarios } from './page/main.js';

const isSkipped = !CHROMIUM && !process.env.CI;
if (isSkipped) console.warn(`Skipping the browser tests. ${NO_CHROMIUM}`);

/** `describe`, skipped without Chromium except under CI. */
export const describeInChromium = describe.skipIf(isSkipped);

/** One Chromium for the enclosing suite, whose tabs run the module at `entry`. */
export function useChromium(entry: URL): { newTab(): Promise<Page> } {
  let profile: string;
  let context: BrowserContext;
  let site: Awaited<ReturnType<typeof servePage>>;
  beforeAll(async () => {
    profile = mkdtempSync(join(tmpdir(), 'tidelog-test-'));
    site = await servePage(entry);
    context = await launch(profile);
  }, 60_000);
  afterAll(async () => {
    await context?.close();
    site?.close();
    rmSync(profile, { recursive: true, force: true, maxRetries: 3 });
  }, 60_000);
  return {
    async newTab() {
      const page = await context.newPage();
      onTestFinished(() => page.close());
      await page.goto(site.origin);
      return page;
    },
  };
}

/** Starts a dedicated worker that runs the page's own module. */
export async function startWorker(page: Page): Promise<Worker> {
  const [worker] = await Promise.all([
    page.waitForEvent('worker'),
    page.evaluate(`new Promise((ready, fail) => {
      globalThis.worker = new Worker('/main.js', { type: 'module' });
      Object.assign(worker, { onmessage: () => ready(), onerror: fail });
    })`),
  ]);
  return worker;
}

/** Ends a page's process, with no event and no chance to clean up. */
export async function kill(page: Page): Promise<void> {
  const session = await page.context().newCDPSession(page);
  const crashed = page.waitForEvent('crash');
  // The answer never comes.
  session.send('Page.crash').catch(() => undefined);
  await crashed;
}

/** Limits the space of a page's origin, until the function that this gives is called. */
export async function limitQuota(page: Page, quotaSize: number): Promise<() => Promise<unknown>> {
  const session = await page.context().newCDPSession(page);
  const { origin } = new URL(page.url());
  await session.send('Storage.overrideQuotaForOrigin', { origin, quotaSize });
  return () => session.send('Storage.overrideQuotaForOrigin', { origin });
}

/** The scenarios, run in a page or a worker. */
export function remote(
  place: Page | Worker,
): Record<keyof Scenarios, (...args: any[]) => Promise<any>> {
  const call = async (name: string, ...args: unknown[]) => {
    const { value, error } = await place.evaluate<any>(
      `call(${JSON.stringify(name)}, ${JSON.stringify(args)})`,
    );
    if (error) throw Object.assign(new Error(error.message), error);
    return value;
  };
  return new Proxy({} as any, {
    get: (_, name: string) => (name === 'then' ? undefined : call.bind(null, name)),
  });
}
