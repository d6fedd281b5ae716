import fc from 'fast-check';
import { open } from 'tidelog';
import { check, checkSame } from '../../model/fingerprint.js';
import { checkAgainstModel } from '../../model/runner.js';
import { deviceOf, type Kind, TINY } from './scenarios.js';

let made = 0;
const newDevice = (kind: Kind) => deviceOf(kind, `random-${made++}`);

export function runModel(kind: Kind, seed: number, numRuns: number): Promise<void> {
  return checkAgainstModel(
    () => {
      const device = newDevice(kind);
      return { canBlock: !!device.blocking, open: (more) => open({ ...TINY, ...more, device }) };
    },
    { seed, numRuns },
  );
}

/** Sizes on and around the edges of both devices' blocks. */
const size = fc.oneof(fc.nat(20), fc.nat(400_000), fc.constantFrom(32_768, 131_072));
const step = fc.record({
  call: fc.constantFrom('append', 'append', 'append', 'truncate', 'remove', 'sync', 'reopen'),
  name: fc.constantFrom('a', 'b', 'log-1.tide'),
  at: size,
  length: size,
});

export function runDeviceModel(kind: Kind, seed: number, numRuns: number): Promise<void> {
  const steps = fc.array(step, { maxLength: 30, size: 'max' });
  const property = fc.asyncProperty(steps, async (history) => {
    const device = newDevice(kind);
    const model = new Map<string, Uint8Array>();
    await device.lock();
    for (const { call, name, at, length } of history) {
      const old = model.get(name) ?? new Uint8Array();
      if (call === 'append') {
        const grown = new Uint8Array(old.length + length).map((_, i) => (i + at) % 251);
        grown.set(old);
        model.set(name, grown.slice());
        await device.append(name, grown.subarray(old.length));
        grown.fill(0);
      } else if (call === 'truncate') {
        await device.truncate(name, at);
        if (model.has(name)) model.set(name, old.subarray(0, at));
      } else if (call === 'reopen') {
        await device.unlock();
        await device.lock();
      } else {
        await device[call](name);
        if (call === 'remove') model.delete(name);
      }
      checkSame(`${(await device.list()).sort()}`, `${[...model.keys()].sort()}`, 'The list');
      for (const [file, bytes] of model) {
        const from = at % (bytes.length + 2);
        const into = new Uint8Array(bytes.length + 1);
        const count = await device.read(file, from, into);
        const expected = bytes.subarray(from);
        check((await device.size(file)) === bytes.length, `${file} has the wrong size.`);
        const isSame = count === expected.length && expected.every((byte, i) => byte === into[i]);
        check(isSame, `${file} reads wrongly from ${from}.`);
      }
    }
    await device.unlock();
  });
  return fc.assert(property, { seed, numRuns, includeErrorInReport: true });
}
