import { toBin } from './bin.js';
import type { Budget } from './budget.js';
import { builtinName } from './builtins.js';
import { BINARY_CLASSES, Tag } from './forms.js';
import { FORM_BYTES, lowerScalar, lowerString } from './lower-scalars.js';
import { elementsOf, refuseProperties, refuseSymbolKeys } from './properties.js';
import { mapValueStep, propertyStep, Refusal, unsupported } from './refusal.js';

type Fields = Record<string, unknown>;

/** The most that msgpackr's one-pass object writer can count. */
const MAX_PLAIN_FIELDS = 0xffff;

/**
 * Checks a value and gives a tree that msgpackr stores faithfully. Containers are copied, so what
 * is packed is what was checked, whatever a getter or a proxy would answer the second time.
 * Each container pays for the first byte of each of its items, before it copies them.
 */
export function lower(value: unknown, budget: Budget): unknown {
  if (typeof value !== 'object' || value === null) return lowerScalar(value, budget);
  return budget.isLarge ? budget.once(value, lowerObject) : lowerObject(value, budget);
}

function lowerObject(value: object, budget: Budget): unknown {
  const prototype = Object.getPrototypeOf(value) as object | null;
  const name = prototype === Object.prototype || !prototype ? 'Object' : builtinName(prototype);
  if (name === 'Object') return lowerFields(value, prototype === null, budget);
  if (name === 'Array' && Array.isArray(value)) return lowerArray(value, budget);
  if (name === 'Map') return lowerMap(value as Map<unknown, unknown>, budget);
  if (name === 'Set') return lowerSet(value as Set<unknown>, budget);
  if (name === 'Date') return lowerDate(value as Date, budget);
  if (name !== 'Uint8Array' && !BINARY_CLASSES.includes(name)) throw unsupported(value);
  const bytes = toBin(value as ArrayBufferView);
  budget.spend(bytes.byteLength);
  refuseProperties(value);
  return name === 'Uint8Array' ? bytes : [Tag.Binary, BINARY_CLASSES.indexOf(name), bytes];
}

function lowerFields(value: object, hasNoPrototype: boolean, budget: Budget): unknown {
  // `arguments`, `Math` and module namespaces have a plain object's prototype, or none.
  if (Object.prototype.toString.call(value) !== '[object Object]') throw unsupported(value);
  refuseSymbolKeys(value);
  budget.enter(value);
  const fields: Fields = { ...value };
  let loweredKeys: Map<string, unknown> | undefined;
  let count = 0;
  for (const key in fields) {
    if (!Object.prototype.hasOwnProperty.call(fields, key)) continue;
    try {
      count++;
      budget.spend(2);
      const loweredKey = lowerString(key, budget);
      if (loweredKey !== key || misleadsMsgpackr(key)) {
        (loweredKeys ??= new Map()).set(key, loweredKey);
      }
      const field = fields[key];
      const lowered = lower(field, budget);
      if (lowered !== field) fields[key] = lowered;
    } catch (thrown) {
      throw Refusal.from(thrown).under(propertyStep(key));
    }
  }
  budget.leave();
  if (!hasNoPrototype && !loweredKeys && count <= MAX_PLAIN_FIELDS) return fields;
  budget.spend(FORM_BYTES);
  const form: unknown[] = [hasNoPrototype ? Tag.NullPrototype : Tag.Object];
  for (const key of Object.keys(fields)) form.push(loweredKeys?.get(key) ?? key, fields[key]);
  return form;
}

/** It renames the first, and consults the others to decide how to write an object. */
function misleadsMsgpackr(key: string): boolean {
  return key === '__proto__' || key === 'constructor' || key === 'hasOwnProperty';
}

function lowerArray(array: unknown[], budget: Budget): unknown[] {
  budget.spend(array.length);
  return lowerItems(array, elementsOf(array), budget, elementStep);
}

function lowerSet(set: Set<unknown>, budget: Budget): unknown[] {
  budget.spend(FORM_BYTES + set.size);
  refuseProperties(set);
  return [Tag.Set, ...lowerItems(set, [...set], budget, memberStep)];
}

function lowerMap(map: Map<unknown, unknown>, budget: Budget): unknown[] {
  budget.spend(FORM_BYTES + 2 * map.size);
  refuseProperties(map);
  const items: unknown[] = [];
  map.forEach((value, key) => items.push(key, value));
  return [Tag.Map, ...lowerItems(map, items, budget, entryStep)];
}

function lowerDate(date: Date, budget: Budget): unknown[] {
  budget.spend(FORM_BYTES + 1);
  refuseProperties(date);
  return [Tag.Date, lowerScalar(Date.prototype.getTime.call(date), budget)];
}

/** Overwrites `items`, which must be a copy. */
function lowerItems(
  container: object,
  items: unknown[],
  budget: Budget,
  step: (index: number, items: unknown[]) => string,
): unknown[] {
  budget.enter(container);
  for (let i = 0; i < items.length; i++) {
    try {
      items[i] = lower(items[i], budget);
    } catch (thrown) {
      throw Refusal.from(thrown).under(step(i, items));
    }
  }
  budget.leave();
  return items;
}

function elementStep(index: number): string {
  return `[${index}]`;
}

function memberStep(index: number): string {
  return `.values()[${index}]`;
}

function entryStep(index: number, items: unknown[]): string {
  return index % 2 === 0 ? `.keys()[${index / 2}]` : mapValueStep(items[index - 1], index >> 1);
}
