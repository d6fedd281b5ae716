import { findProgram } from './programs.js';
import { TIMEOUT } from './until.js';

/**
 * Starts Chromium for the test `t`, and gives its context. It can reach only this machine.
 * @param chromium The export of that name from the project's playwright-core.
 */
export async function startChromium(t, chromium) {
  const browser = await chromium.launch({
    executablePath: findProgram('chromium', 'chromium-browser', 'google-chrome'),
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    timeout: TIMEOUT,
  });
  t.after(() => browser.close());
  const context = await browser.newContext();
  context.setDefaultTimeout(TIMEOUT);
  return context;
}
