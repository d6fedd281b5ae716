/**
 * What MessagePack cannot say is stored as an array that starts with one of these tags. A user's
 * string that starts with NUL is itself stored as a form, so a tag is never ambiguous. Extension
 * types would do the same job, but msgpackr keeps one table of them for the whole process.
 */
export const Tag = {
  Undefined: '\0u',
  BigInt: '\0n',
  String: '\0s',
  Date: '\0d',
  Binary: '\0b',
  Map: '\0m',
  Set: '\0e',
  Object: '\0o',
  NullPrototype: '\0p',
} as const;

/** A binary form names its class by its position here, so the list may only grow at the end. */
export const BINARY_CLASSES: readonly string[] = [
  'ArrayBuffer',
  'DataView',
  'Int8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'Float16Array',
];
