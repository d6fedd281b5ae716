const NATIVE_CLASS = /^function (\w+)\(\) \{\s+\[native code\]\s+\}$/;
const names = new WeakMap<object, string>();

/**
 * The name of the built-in class that has this prototype, or '' for any other class. It does not
 * compare identities, because under Jest and in frames a value's `Object` or `Date` is not ours.
 */
export function builtinName(prototype: object): string {
  let name = names.get(prototype);
  if (name === undefined) names.set(prototype, (name = lookUp(prototype)));
  return name;
}

function lookUp(prototype: object): string {
  const owner: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  if (typeof owner !== 'function' || owner.prototype !== prototype) return '';
  if (Object.hasOwn(owner, 'isBuffer')) {
    const parent = Object.getPrototypeOf(prototype) as object | null;
    if (parent !== null && builtinName(parent) === 'Uint8Array') return 'Uint8Array';
  }
  return NATIVE_CLASS.exec(Function.prototype.toString.call(owner))?.[1] ?? '';
}
