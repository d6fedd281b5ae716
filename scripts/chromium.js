// Runs bundles in a real Chromium, for the tests and the benchmark.
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';

/** The browser's program, if it is on PATH. */
export const CHROMIUM = ['chromium', 'chromium-browser', 'google-chrome']
  .flatMap((name) => (process.env.PATH ?? '').split(delimiter).map((path) => join(path, name)))
  .find((path) => existsSync(path));

/** What to say when it is not. */
export const NO_CHROMIUM = 'Chromium is not on PATH. Install it, as with: apt-get install chromium';

/** Starts Chromium on a profile directory. Without one, its storage would be in memory. */
export function launch(profile) {
  if (!CHROMIUM) throw new Error(NO_CHROMIUM);
  return chromium.launchPersistentContext(profile, { executablePath: CHROMIUM });
}

/** Serves, on loopback, a page that runs the module at a file URL. Its bundle is `/main.js`. */
export async function servePage(entry) {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(entry)],
    bundle: true,
    format: 'esm',
    write: false,
  });
  const server = createServer((request, response) => {
    const isScript = request.url === '/main.js';
    response.setHeader('content-type', `text/${isScript ? 'javascript' : 'html'}; charset=utf-8`);
    response.end(
      isScript ? outputFiles[0].text : '<!doctype html><script type=module src=/main.js></script>',
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    origin: `http://127.0.0.1:${server.address().port}`,
    close: () => void server.close().closeAllConnections(),
  };
}
