// What test runners hide or replace. Jest's jsdom environment runs in Node without Node's globals,
// and fake timers may be installed before this package loads.

const { process } = globalThis as {
  process?: { versions?: { node?: string }; getBuiltinModule?(name: string): unknown };
};

/** One of Node's modules, or `undefined` in a browser. Bundlers do not see this as an import. */
export function nodeModule<T>(name: string): T | undefined {
  // Edge runtimes have a stand-in for `process`, whose methods throw.
  if (!process?.versions?.node) return undefined;
  return process.getBuiltinModule?.(name) as T | undefined;
}

/**
 * `owner[name]`, or the original if fake timers have replaced it. Those of Jest, Vitest and Sinon
 * give each fake a `clock`, which keeps the original under the same name with an underscore.
 */
export function unfaked<Owner, Name extends keyof Owner & string>(
  owner: Owner,
  name: Name,
): Owner[Name] {
  const present = owner[name] as { clock?: Record<string, unknown> } | undefined;
  return (present?.clock?.[`_${name}`] ?? present) as Owner[Name];
}

type Timers = Pick<typeof globalThis, 'setTimeout' | 'clearTimeout'> & {
  setImmediate?: (run: () => void) => unknown;
};
const timers: Timers = nodeModule('timers') ?? globalThis;

/** Timers that run whether or not a test advances its fake ones. Browsers have no `setImmediate`. */
export const realTimers: Timers = {
  setTimeout: unfaked(timers, 'setTimeout').bind(globalThis),
  clearTimeout: unfaked(timers, 'clearTimeout').bind(globalThis),
  // The global first, because the crash simulator replaces it to choose the order of turns.
  setImmediate: unfaked(globalThis as Timers, 'setImmediate') ?? unfaked(timers, 'setImmediate'),
};
