import { expect, test } from 'vitest';
import { toSettings } from './options.js';

test.for([
  [{ path: undefined }, 'path'],
  [{ device: undefined, memorySize: '1 MiB' }, 'device'],
  [{ path: undefined, device: undefined }, 'path'],
] as const)('%o is refused, and not taken for a store in memory', ([options, name]) => {
  expect(() => toSettings(options)).toThrow(
    expect.objectContaining({
      code: 'INVALID_OPTIONS',
      message: expect.stringContaining(`${name} is undefined`),
    }),
  );
});

test.for([
  [Promise.resolve('data'), /Promise\. Await it first/],
  [new Map([['path', 'data']]), /plain object, not an instance of Map/],
] as const)('%o is refused, and not taken for no options', ([options, says]) => {
  expect(() => toSettings(options)).toThrow(says);
});

test('any other option may be undefined, and so may the place that is not used', () => {
  const settings = toSettings({ path: 'data', device: undefined, memorySize: undefined });
  expect(settings).toMatchObject({ path: 'data', memorySize: 2 ** 28 });
  expect(toSettings(undefined).path).toBeUndefined();
});
