// Strings here are decoded from bytes, which makes them flat. A concatenation would be a rope, and
// the store that first read it would be charged for flattening it.

const KEY_BYTES = 16;
const VALUE_BYTES = 100;
// A prime, so that no stride through the keys meets the same few values.
const DISTINCT_VALUES = 65_521;

const keyBytes = Buffer.alloc(KEY_BYTES);

/** The 16-byte key with this number. */
export function keyOf(number) {
  keyBytes.write(`user${String(number).padStart(KEY_BYTES - 4, '0')}`, 'latin1');
  return keyBytes.toString('latin1');
}

/** A function from any whole number to one of many 100-byte values of random letters. */
export function valuePool(random) {
  const bytes = Buffer.alloc(VALUE_BYTES);
  const values = Array.from({ length: DISTINCT_VALUES }, () => {
    for (let i = 0; i < VALUE_BYTES; i++) bytes[i] = 97 + Math.floor(random() * 26);
    return bytes.toString('latin1');
  });
  return (number) => values[number % DISTINCT_VALUES];
}
