import type { Builtin } from './builtins.js';
import { invalid, propertyStep, Refusal } from './refusal.js';

/** The language lists a typed array's named properties only along with every one of its elements. */
const MAX_INSPECTED_ELEMENTS = 1024;

/** Throws on an enumerable symbol key, which would otherwise be silently lost. */
export function refuseSymbolKeys(value: object): void {
  for (const symbol of Object.getOwnPropertySymbols(value)) {
    if (Object.prototype.propertyIsEnumerable.call(value, symbol)) {
      throw invalid('its key is a symbol', 'Use a string key').under(propertyStep(symbol));
    }
  }
}

/** For a built-in that is stored by its contents alone. */
export function refuseProperties(value: object, { internals }: Builtin): void {
  if (internals === 'all') return;
  const elements = 'BYTES_PER_ELEMENT' in value ? (value as Uint8Array).length : 0;
  if (elements <= MAX_INSPECTED_ELEMENTS && Object.values(value).length !== elements) {
    refuseExtra(value, elements);
  }
  if (internals === 'none') refuseSymbolKeys(value);
}

/** The values under an object's own names. Reading each by name is slow once many shapes are seen. */
export function valuesOf(fields: Record<string, unknown>, names: readonly string[]): unknown[] {
  let values;
  try {
    values = Object.values(fields);
  } catch (thrown) {
    const name = names.find((each) => isUnreadable(fields, each));
    throw Refusal.from(thrown).under(name === undefined ? '' : propertyStep(name));
  }
  if (values.length === names.length) return values;
  throw invalid('its properties changed while it was read', 'Store a copy');
}

function isUnreadable(fields: object, name: string): boolean {
  try {
    Reflect.get(fields, name);
    return false;
  } catch {
    return true;
  }
}

/** A copy of the elements of an array that has no holes and nothing else. */
export function elementsOf(array: unknown[], { internals }: Builtin): unknown[] {
  const length = array.length;
  for (let i = 0; i < length; i++) {
    if (!(i in array)) throw invalid('it is a hole in an array', 'Fill it').under(`[${i}]`);
  }
  // Unlike Object.keys, this finds extra properties without making a string of every index.
  const elements = Object.values(array);
  if (internals === 'none') refuseSymbolKeys(array);
  if (elements.length === length) return elements;
  // A proxy, such as an array of MobX, may have elements and list none.
  return elements.length === 0 ? Array.from(array) : refuseExtra(array, length);
}

function refuseExtra(value: object, elements: number): never {
  const key = Object.keys(value)[elements];
  if (key === undefined) throw invalid('it has hidden or changing elements', 'Store a copy');
  const problem = 'it is an extra property, which only a plain object can keep';
  throw invalid(problem, 'Remove it').under(propertyStep(key));
}
