import { checkOptions, custom, functionSetting, numberSetting } from '../api/option-schemas.js';
import type { SessionOptions } from '../api/session.js';
import { TidelogError } from '../base/errors.js';
import type { SessionContext } from './invocation.js';

const MAX_NAME_LENGTH = 256;

const CALLBACKS = [
  'read',
  'write',
  'initial',
  'update',
  'updateInPlace',
  'remove',
  'output',
  'written',
];
const functionsShape = Object.fromEntries(CALLBACKS.map((name) => [name, functionSetting()]));

const NAME = `a string of 1 to ${MAX_NAME_LENGTH} characters`;
const isName = (given: unknown): given is string =>
  typeof given === 'string' && given !== '' && given.length <= MAX_NAME_LENGTH;

const optionsShape = {
  name: custom<string>(NAME, isName),
  keepResults: numberSetting('a whole number from 1 up', (n) => Number.isSafeInteger(n) && n >= 1),
};

/** Returns a user's name for a session, or throws if it cannot be one. */
export function checkSessionName(given: unknown): string {
  if (isName(given)) return given;
  throw new TidelogError('INVALID_OPTIONS', `A session's name must be ${NAME}.`);
}

/** The callbacks are called as methods, so the object may also have state and other methods. */
export function checkSession(
  given: unknown = {},
  options: unknown,
): SessionOptions & { functions: SessionContext['functions'] } {
  const functions = given as Record<string, unknown>;
  const isObject = typeof given === 'object' && given !== null;
  const isLiteral = isObject && Object.getPrototypeOf(given) === Object.prototype;
  // Accepting it as state would leave the session unnamed, which would show only after a crash.
  if (isLiteral && 'name' in functions && options === undefined) {
    const message = "A session's name goes in the second argument: session(functions, { name }).";
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  if (isLiteral && typeof functions.keepResults === 'number' && options === undefined) {
    const message = 'keepResults goes in the second argument: session(functions, { keepResults }).';
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const strays = isLiteral
    ? Object.keys(given).filter((name) => typeof functions[name] === 'function')
    : [];
  const named = (): unknown =>
    Object.fromEntries([...CALLBACKS, ...strays].map((name) => [name, functions[name]]));
  checkOptions("a session's functions", functionsShape, isObject ? named() : given);
  return { functions, ...checkOptions('a session', optionsShape, options) };
}
