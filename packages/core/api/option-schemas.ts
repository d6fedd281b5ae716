// zod schemas for options, whose errors say what to write instead.

import type { SchedulerLike } from 'rxjs';
import * as z from 'zod/mini';
import type { Device } from '../base/device.js';
import { kindOf, TidelogError } from '../base/errors.js';
import { toBytes, toMilliseconds } from '../base/units.js';

export { toMilliseconds };

type Setting<T> = z.ZodMiniOptional<z.ZodMiniType<T>>;

/** An option that may be left out, and otherwise must pass a test, which `expected` puts in words. */
export const custom = <T>(expected: string, test: (given: unknown) => boolean): Setting<T> =>
  z.optional(z.custom<T>(test, `must be ${expected}`));

/** The same for an option that is converted. `convert` gives `undefined` for what it refuses. */
export function setting<T>(
  expected: string,
  convert: (given: unknown) => T | undefined,
): Setting<T> {
  const valid = z.custom((given) => convert(given) !== undefined, `must be ${expected}`);
  return z.optional(
    z.pipe(
      valid,
      z.transform((given) => convert(given)!),
    ),
  );
}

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
  "above 0 and finite: milliseconds or text such as '30s'",
  toMilliseconds,
);

/** A duration, read as milliseconds, or `false` for never. */
export const durationOrFalse = setting<number | false>(
  "false, or above 0: milliseconds or text such as '30s'",
  (given) => (given === false ? false : toMilliseconds(given)),
);

/** A number that passes the test. Unlike `z.number`, this can accept `Infinity`. */
export const numberSetting = (expected: string, test: (n: number) => boolean): Setting<number> =>
  custom(expected, (given) => typeof given === 'number' && test(given));

/** One of a few fixed values. */
export function choice<const T extends string | number | boolean>(...choices: T[]): Setting<T> {
  const expected = choices.map((each) => JSON.stringify(each)).join(' or ');
  return z.optional(z.literal(choices, `must be ${expected}`));
}

/** Any function: its signature cannot be checked. */
export const functionSetting = <T>(): Setting<T> =>
  custom('a function', (given) => typeof given === 'function');

const PATH = 'must be the name of a directory or database, not empty';
/** A directory, or in a browser a database. */
export const pathSetting = z.optional(z.string(PATH).check(z.minLength(1, PATH)));

/** Anything with the methods of a device. */
export const deviceSetting = custom<Device>('a Device, such as fileDevice(path)', isDevice);

/** Anything with the methods of an RxJS scheduler. */
export const schedulerSetting = custom<SchedulerLike>('an RxJS scheduler', (given) =>
  hasMethods(given, ['now', 'schedule']),
);

/** Building a schema costs far more than using it. */
const schemas = new WeakMap<object, z.ZodMiniType>();

/** A promise, a `Map` and their like have no properties, so zod takes them for empty options. */
const isBuiltIn = (given: unknown): boolean =>
  typeof given === 'object' &&
  !/ (Object|Module|Null)]$/.test(Object.prototype.toString.call(given));

/** Checks an options object against its settings, and gives their converted values. */
export function checkOptions<Shape extends z.core.$ZodShape>(
  what: string,
  shape: Shape,
  given: unknown = {},
): z.infer<z.ZodMiniObject<Shape, z.core.$strict>> {
  if (isBuiltIn(given)) {
    const advice = hasMethods(given, ['then']) ? ' Await it first.' : '';
    const message = `Invalid options for ${what}. They must be a plain object, not ${kindOf(given)}.${advice}`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  if (!schemas.has(shape)) schemas.set(shape, z.strictObject(shape));
  const schema = schemas.get(shape) as z.ZodMiniObject<Shape, z.core.$strict>;
  const { data, error } = schema.safeParse(given);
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
 * environment variable gives, and storing in memory instead would silently lose everything.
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

/** Refuses `open(path, options)`, a natural guess whose options would be ignored. */
export function checkOneArgument(call: string, given: ArrayLike<unknown>): void {
  if (Object.prototype.toString.call(given[1]) !== '[object Object]') return;
  const message = `${call} takes one argument. Put the path among the options: ${call}({ path, ...options }).`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

/** The known name that `name` is most likely a typo for, if any is near. */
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
