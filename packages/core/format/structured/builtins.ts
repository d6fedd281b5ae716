// Which built-in class a value is stored as. Nothing here compares identities, because under Jest
// and in frames a value's `Object` or `Date` is not ours.

import { ERROR_CLASSES } from './errors.js';

const NATIVE_CLASS = /^function (\w+)\(\) \{\s+\[native code\]\s+\}$/;
/** Known by their `Symbol.toStringTag`: Node writes the web's classes in JavaScript, and MobX has its own Map and Set. */
const TAGGED_CLASSES: readonly unknown[] = ['Blob', 'File', 'URL', 'DOMException', 'Map', 'Set'];

/** How the objects with one prototype are stored. */
export interface Builtin {
  /** The name of the built-in class that they stand for, or '' if there is none. */
  readonly name: string;
  /**
   * The enumerable properties that belong to the implementation, and not to the data. Subclasses
   * keep their state under symbols, and so do the classes of the web in Node.
   */
  readonly internals: 'none' | 'symbols' | 'all';
}

const NONE: Builtin = { name: '', internals: 'none' };
const builtins = new WeakMap<object, Builtin>();

/** The built-in class that has this prototype, or that its class extends or imitates. */
export function builtinOf(prototype: object): Builtin {
  let builtin = builtins.get(prototype);
  if (builtin === undefined) builtins.set(prototype, (builtin = lookUp(prototype)));
  return builtin;
}

function lookUp(prototype: object): Builtin {
  const owner: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  if (typeof owner === 'function' && owner.prototype === prototype) {
    const name = NATIVE_CLASS.exec(Function.prototype.toString.call(owner))?.[1];
    if (name) return { name, internals: 'none' };
  }
  const parent = Object.getPrototypeOf(prototype) as object | null;
  const inherited = parent ? builtinOf(parent).name : 'Object';
  const tag: unknown =
    Object.hasOwn(prototype, Symbol.toStringTag) && Reflect.get(prototype, Symbol.toStringTag);
  if (tag !== inherited && TAGGED_CLASSES.includes(tag)) {
    return { name: tag as string, internals: tag === 'Map' || tag === 'Set' ? 'all' : 'symbols' };
  }
  // Some parsers give objects an empty prototype of their own, as a faster `Object.create(null)`.
  if (inherited === 'Object') {
    return Reflect.ownKeys(prototype).length === 0 ? { name: 'Object', internals: 'none' } : NONE;
  }
  // A subclass of an error has a meaning of its own, unless it hides its constructor as Node's do.
  const posesAsBase = owner === undefined && Object.hasOwn(prototype, 'constructor');
  if (ERROR_CLASSES.includes(inherited) && !posesAsBase) return NONE;
  return { name: inherited, internals: 'symbols' };
}
