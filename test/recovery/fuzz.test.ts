import { readdirSync, readFileSync } from 'node:fs';
import { type Device, open, rollBack, TidelogError } from 'tidelog';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { CHECKPOINTS } from '../fixtures/contents.js';
import { intercepted } from '../support/devices.js';
import { seededRandom } from '../support/random.js';
import { contents } from '../support/stores.js';
import { Disk } from './disk.js';
import { forgeries } from './forgeries.js';

const RUNS = Number(process.env.FUZZ_RUNS ?? 40);
const MAX_DEVICE_CALLS = 5000;
const MAX_ARRAY_LENGTH = 2 ** 22;

const directory = new URL('../fixtures/format-1/', import.meta.url);
const fixture = new Disk(
  new Map(readdirSync(directory).map((name) => [name, readFileSync(new URL(name, directory))])),
);
const { entries } = CHECKPOINTS.at(-1)!;
const KINDS = Object.keys(forgeries(fixture, Math.random));

/** Does all that reads stored bytes, and gives each error met. */
async function exercise(device: Device, onCorruption: 'fail' | 'discard', memorySize: string) {
  const errors: unknown[] = [];
  const attempt = async <T>(call: () => T) => {
    try {
      return await call();
    } catch (error) {
      errors.push(error);
    }
  };
  const options = { device, onCorruption, memorySize };
  const store = await attempt(() => open<any>(options));
  if (!store) return errors;
  store.events$.subscribe((event) => event.type === 'error' && errors.push(event.error));
  for (const [key] of entries) await attempt(() => store.getSync(key));
  await attempt(() => contents(store));
  await attempt(() => store.increment('counter'));
  await attempt(() => store.log.flushAndEvict());
  await attempt(() => store.getMany(entries.map(([key]) => key)));
  await attempt(() => contents(store));
  await attempt(() => store.compact());
  const kept = (await attempt(() => store.checkpoints())) ?? [];
  await attempt(() => store.close());
  if (kept.length > 1) await attempt(() => rollBack(options, kept.at(-2)!.token));
  return errors;
}

/** Turns an endless loop over the device, or a huge allocation, into a line in `excesses`. */
function bounded(device: Device, excesses: string[]): Device {
  const refuse = (excess: string): never => {
    excesses.push(excess);
    throw new Error(excess);
  };
  vi.unstubAllGlobals();
  for (const kind of [Uint8Array, Int32Array, Float64Array]) {
    const construct = (target: any, args: any[]) =>
      typeof args[0] === 'number' && args[0] > MAX_ARRAY_LENGTH
        ? refuse(`new ${kind.name}(${args[0]})`)
        : new target(...args);
    vi.stubGlobal(kind.name, new Proxy(kind, { construct }));
  }
  let calls = 0;
  return intercepted(device, async (call, proceed) =>
    ++calls > MAX_DEVICE_CALLS && call !== 'unlock' ? refuse('endless device calls') : proceed(),
  );
}

afterEach(() => void vi.unstubAllGlobals());

describe('altered files', () => {
  it.each(KINDS)('give no hang, huge allocation or error without a code: %s', async (kind) => {
    let refusals = 0;
    for (let seed = 1; seed <= RUNS; seed++) {
      const disk = fixture.copy();
      forgeries(disk, seededRandom(seed))[kind]();
      for (const onCorruption of ['fail', 'discard'] as const) {
        const faults: string[] = [];
        const device = bounded(disk.copy().device, faults);
        for (const error of await exercise(device, onCorruption, seed % 2 ? '1 MiB' : '16 KiB')) {
          // The device never fails here, so IO could only be a fault in the engine.
          if (error instanceof TidelogError && error.code !== 'IO') refusals++;
          else faults.push(`${(error as Error).stack}`);
        }
        expect.soft(faults[0], `seed ${seed}, ${onCorruption}`).toBeUndefined();
      }
    }
    // A bad index is rebuilt, and a bad mark passed over, without a word.
    if (kind !== 'an index' && kind !== 'a commit mark') expect(refusals).toBeGreaterThan(0);
  });
});
