// Runs in a page or a worker, and lets a test call the scenarios by name.

import * as contract from './contract.js';
import * as scenarios from './scenarios.js';

export type Scenarios = typeof contract & typeof scenarios;

async function call(name: keyof Scenarios, args: unknown[]): Promise<object> {
  try {
    return { value: await ({ ...contract, ...scenarios }[name] as any)(...args) };
  } catch (error: any) {
    // Playwright would drop the code of an error.
    return { error: { code: error.code, message: error.message } };
  }
}

Object.assign(globalThis, { call });
if (!('document' in globalThis)) postMessage('ready');
