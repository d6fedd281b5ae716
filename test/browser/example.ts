import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { BrowserContext } from 'playwright-core';
import { build, preview, type PreviewServer } from 'vite';
import { afterAll, beforeAll } from 'vitest';
import { launch } from '../../scripts/chromium.js';

interface Example {
  context: BrowserContext;
  url: string;
}

/**
 * Builds and serves an app in examples/, and starts one Chromium, for the enclosing suite.
 * The result is filled in before the suite's later hooks and its tests run.
 */
export function useExample(name: string, startTimeoutMs = 60_000): Example {
  const root = fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));
  const example = {} as Example;
  let home: string;
  let server: PreviewServer;

  beforeAll(async () => {
    home = mkdtempSync(join(tmpdir(), 'tidelog-test-'));
    const site = { root, logLevel: 'error', build: { outDir: join(home, 'site') } } as const;
    await build(site);
    server = await preview({ ...site, preview: { port: 0 } });
    example.url = server.resolvedUrls!.local[0];
    example.context = await launch(join(home, 'profile'));
  }, startTimeoutMs);

  afterAll(async () => {
    await example.context?.close();
    await server?.close();
    rmSync(home, { recursive: true, force: true, maxRetries: 3 });
  }, 60_000);

  return example;
}
