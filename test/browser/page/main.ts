// Runs in a page or a worker, and lets a test call the scenarios by name.

import * as contract from './contract.js';
import * as faults from './faults.js';
import * as scenarios from './scenarios.js';

export type Scenarios = typeof contract & typeof faults & typeof scenarios;

async function call(name: keyof Scenarios, args: unknown[]): Promise<object> {
  try {
    return { value: await ({ ...contract, ...faults, ...scenarios }[name] as any)(...args) };
  } catch (error: any) {
    // Playwright would drop an error's own properties.
    const { name, code, message, failureKind } = error;
    return { error: { name, code, message, failureKind } };
  }
}

Object.assign(globalThis, { call });
if (!('document' in globalThis)) postMessage('ready');
