const SHOWN = 48;

function digest(length: number, at: (i: number) => number): string {
  let hash = 0x811c9dc5;
  for (let i = 0; i < length; i++) hash = Math.imul(hash ^ at(i), 0x01000193);
  return `${length}#${(hash >>> 0).toString(16)}`;
}

/**
 * Short text that is the same for two values just when a store may give one for the other. It
 * stands in for an assertion library, which a browser page does not have.
 */
export function fingerprint(value: unknown): string {
  return Object.is(value, -0) ? '-0' : nested(value);
}

/** As in a `Map`, -0 and 0 are one key. So they are inside a value. */
export const keyId = (key: unknown): string => nested(key);

function nested(value: unknown): string {
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'string') {
    const start = JSON.stringify(value.slice(0, SHOWN));
    return value.length <= SHOWN ? start : start + digest(value.length, (i) => value.charCodeAt(i));
  }
  if (typeof value !== 'object' || value === null) return String(value);
  if (ArrayBuffer.isView(value)) {
    const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    const shown = bytes.length <= SHOWN ? bytes.join() : digest(bytes.length, (i) => bytes[i]!);
    return `${(value as Uint8Array)[Symbol.toStringTag]}(${shown})`;
  }
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (value instanceof Map) return `Map${nested([...value])}`;
  if (value instanceof Set) return `Set${nested([...value])}`;
  if (Array.isArray(value)) return `[${value.map(nested).join()}]`;
  return `Object${nested(Object.entries(value))}`;
}

export function check(holds: boolean, problem: string): asserts holds {
  if (!holds) throw new Error(problem);
}

export function checkSame(actual: string, expected: string, what: string): void {
  if (actual !== expected) throw new Error(`${what} gave ${actual}, and should give ${expected}.`);
}
