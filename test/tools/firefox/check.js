import { after, before } from 'node:test';
import puppeteer from 'puppeteer-core';
import { build, preview } from 'vite';
import { findProgram } from '../support/programs.js';
import { callerOf, copyCommands, testRuntime } from '../support/runtime-suite.js';
import { TIMEOUT } from '../support/until.js';

/** Puppeteer turns off updates and telemetry. These stop the rest of the background traffic. */
const OFFLINE = {
  'network.dns.disabled': true,
  'network.trr.mode': 5,
  'network.proxy.type': 0,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'dom.push.connection.enabled': false,
};

let server;
let browser;

before(async () => {
  copyCommands();
  await build({ logLevel: 'warn' });
  server = await preview({ preview: { host: '127.0.0.1', port: 0 } });
  browser = await puppeteer.launch({
    browser: 'firefox',
    executablePath: findProgram('firefox-esr', 'firefox'),
    extraPrefsFirefox: OFFLINE,
    timeout: TIMEOUT,
  });
  console.log(await browser.version());
});

after(async () => {
  await browser?.close();
  await server?.close();
});

testRuntime(async (t) => {
  const page = await browser.newPage();
  const kill = async () => page.isClosed() || page.close();
  t.after(kill);
  await page.goto(server.resolvedUrls.local[0], { timeout: TIMEOUT });
  const send = (request) => page.evaluate((text) => globalThis.answer(text), request);
  return { call: callerOf(send), kill };
});
