// A structured value is stored as MessagePack, by a writer and a reader of our own: checking that a
// value will read back equal takes a walk over it anyway, and that walk can write it too.

/** The tokens in use. Where a length follows, it has 16 bits, or 32 after the next token up. */
export const Token = {
  ShortMap: 0x80,
  ShortArray: 0x90,
  ShortText: 0xa0,
  Null: 0xc0,
  False: 0xc2,
  True: 0xc3,
  Bytes: 0xc5,
  Float64: 0xcb,
  Int16: 0xd1,
  Int32: 0xd2,
  Int64: 0xd3,
  Text: 0xda,
  Array: 0xdc,
  Map: 0xde,
} as const;

/**
 * What MessagePack cannot say is stored as a form: an array that starts with a NUL and one of these
 * letters. A user's string that starts with NUL is itself stored as a form, so none is ambiguous.
 */
export const Form = {
  Undefined: 'u',
  BigInt: 'n',
  String: 's',
  Date: 'd',
  Binary: 'b',
  Map: 'm',
  Set: 'e',
  NullPrototype: 'p',
  // Only a value of type EXTENDED has those below.
  RegExp: 'r',
  URL: 'l',
  Error: 'x',
  Blob: 'o',
  File: 'f',
} as const;

/** The stored type of a structured value that format version 1 can hold. */
export const STRUCTURED = 6;
/** The stored type of a structured value with a form that needs format version 2. */
export const EXTENDED = 7;

/** A binary form names its class by its position here, so the list may only grow at the end. */
export const BINARY_CLASSES: readonly string[] = [
  'ArrayBuffer',
  'DataView',
  ...[
    'Int8',
    'Uint8Clamped',
    'Int16',
    'Uint16',
    'Int32',
    'Uint32',
    'Float32',
    'Float64',
    'BigInt64',
    'BigUint64',
    'Float16',
  ].map((type) => `${type}Array`),
];
