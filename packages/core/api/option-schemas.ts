// The pieces from which option schemas are made, with errors that say what to write instead.
// They are built on zod's core, whose schemas bring no methods into a browser's bundle.

import type { SchedulerLike } from 'rxjs';
import * as z from 'zod/v4/core';
import type { Device } from '../base/device.js';
import { kindOf, TidelogError } from '../base/errors.js';
import { toBytes, toMilliseconds } from '../base/units.js';

export { toMilliseconds };

type Setting<T> = z.$ZodOptional<z.$ZodType<T>>;

/** An optional setting. `convert` gives `undefined` for what it does not accept. */
export function setting<T>(
  expected: string,
  convert: (given: unknown) => T | undefined,
): Setting<T> {
  const transform = (input: unknown, { issues }: z.ParsePayload): unknown => {
    const value = convert(input);
    if (value === undefined) issues.push({ code: 'custom', input, message: `must be ${expected}` });
    return value;
  };
  const innerType = new z.$ZodTransform({ type: 'transform', transform });
  return new z.$ZodOptional({ type: 'optional', innerType }) as Setting<T>;
}

/** A parser that passes on what the test accepts, and gives `undefined` for the rest. */
export const accepting =
  <T>(test: (given: unknown) => boolean) =>
  (given: unknown): T | undefined =>
    test(given) ? (given as T) : undefined;

/** Whether a value has a function under each of the names. */
export const hasMethods = (given: unknown, names: readonly string[]): boolean =>
  names.every((name) => typeof (given as Record<string, unknown> | null)?.[name] === 'function');

/** Judged by its methods, since users write devices of their own. */
export const isDevice = (given: unknown): given is Device =>
  hasMethods(given, [
    'lock',
    'unlock',
    'list',
    'size',
    'read',
    'append',
    'truncate',
    'remove',
    'sync',
  ]);

/** A size, read as bytes. `range` puts the bounds in words for the error. */
export const sizeSetting = (least = 0, most = 2 ** 48, range = ''): Setting<number> =>
  setting(`a number of bytes or text such as '64 MiB'${range}`, (given) => {
    const bytes = toBytes(given);
    return bytes !== undefined && bytes >= least && bytes <= most ? bytes : undefined;
  });

/** A duration, read as milliseconds. */
export const durationSetting = setting(
  "above 0: milliseconds or text such as '30s'",
  toMilliseconds,
);

/** A duration, read as milliseconds, or `false` for never. */
export const durationOrFalse = setting<number | false>(
  "false, or above 0: milliseconds or text such as '30s'",
  (given) => (given === false ? false : toMilliseconds(given)),
);

/** A number that passes the test, which `expected` puts in words. */
export const numberSetting = (expected: string, test: (n: number) => boolean): Setting<number> =>
  setting(
    expected,
    accepting((given) => typeof given === 'number' && test(given)),
  );

/** One of a few fixed values. */
export const choice = <const T>(...choices: T[]): Setting<T> =>
  setting(
    choices.map((each) => JSON.stringify(each)).join(' or '),
    accepting((given) => choices.includes(given as T)),
  );

/** Any function: its signature cannot be checked. */
export const functionSetting = <T>(): Setting<T> =>
  setting(
    'a function',
    accepting((given) => typeof given === 'function'),
  );

/** A directory, or in a browser a database. */
export const pathSetting = setting<string>(
  'the name of a directory or database, not empty',
  accepting((given) => typeof given === 'string' && given !== ''),
);

/** Anything with the methods of a device. */
export const deviceSetting = setting<Device>(
  'a Device, such as fileDevice(path)',
  accepting(isDevice),
);

/** Anything with the methods of an RxJS scheduler. */
export const schedulerSetting = setting<SchedulerLike>(
  'an RxJS scheduler',
  accepting((given) => hasMethods(given, ['now', 'schedule'])),
);

/** Building a schema costs far more than using it. */
const schemas = new WeakMap<object, z.$ZodType>();

function strictObject(shape: z.$ZodShape): z.$ZodType {
  const catchall = new z.$ZodNever({ type: 'never' });
  return new z.$ZodObject({ type: 'object', shape, catchall });
}

/** A promise, a `Map` and their like have no properties, so zod takes them for empty options. */
const isBuiltIn = (given: unknown): boolean =>
  typeof given === 'object' &&
  !/ (Object|Module|Null)]$/.test(Object.prototype.toString.call(given));

/** Checks an options object against its settings, and gives their converted values. */
export function checkOptions<Shape extends z.$ZodShape>(
  what: string,
  shape: Shape,
  given: unknown = {},
): z.infer<z.$ZodObject<Shape, z.$strict>> {
  if (isBuiltIn(given)) {
    const advice = hasMethods(given, ['then']) ? ' Await it first.' : '';
    const message = `Invalid options for ${what}. They must be a plain object, not ${kindOf(given)}.${advice}`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  if (!schemas.has(shape)) schemas.set(shape, strictObject(shape));
  const schema = schemas.get(shape) as z.$ZodObject<Shape, z.$strict>;
  const { data, error } = z.safeParse(schema, given);
  if (!error) return data;
  const known = Object.keys(shape);
  let list = '';
  const problems = error.issues.flatMap((issue) => {
    if (issue.code === 'unrecognized_keys') {
      return issue.keys.map((name) => {
        const nearest = nearestName(name, known);
        if (!nearest) list = ` Use ${known.join(', ')}.`;
        const guess = nearest ? ` Did you mean ${nearest}?` : '';
        return `There is no option ${JSON.stringify(name.slice(0, 64))}.${guess}`;
      });
    }
    if (issue.path.length > 0) return `${issue.path.join('.')} ${issue.message}.`;
    return `They must be an object, not ${kindOf(given)}.`;
  });
  const message = `Invalid options for ${what}. ${problems.slice(0, 5).join(' ')}${list}`;
  throw new TidelogError('INVALID_OPTIONS', message, { cause: error });
}

/**
 * Refuses two places to store in, and a place that is named but `undefined`: that is what an unset
 * environment variable gives, and storing in memory instead would lose everything in silence.
 */
export function checkPlace(given: { path?: unknown; device?: unknown }): void {
  if (given.path && given.device) {
    throw new TidelogError('INVALID_OPTIONS', 'Give either path or device, not both.');
  }
  const unset = ['path', 'device'].find((name) => name in given);
  if (unset && !given.path && !given.device) {
    const message = `${unset} is undefined. Give one, or leave the option out to keep everything in memory.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
}

/** The known name that `name` is most likely a slip for, if any is near. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const shown = name.slice(0, 64);
  const [nearest] = known
    .map((each) => ({ each, edits: editDistance(shown.toLowerCase(), each.toLowerCase()) }))
    .filter(({ each, edits }) => edits <= each.length / 2)
    .sort((a, b) => a.edits - b.edits);
  return nearest?.each;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length]!;
}
