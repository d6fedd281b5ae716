// The floor for any store that keeps bytes: a hash table and one buffer, both of a fixed size. It has
// no checks, checksums, growth, expiry or file, and takes only the benchmark's keys and values.
import { ENTRY_BYTES } from '../data/sizes.js';

const KEY_WORDS = 4;
const KEY_BYTES = KEY_WORDS * 4;

export function openStore({ holds, count }) {
  const bits = Math.ceil(Math.log2(count * 2));
  const mask = 2 ** bits - 1;
  const recordBytes = holds === 'counters' ? KEY_BYTES + 8 : ENTRY_BYTES;
  /** A slot is a hash, and where its record ends. */
  const slots = new Int32Array(2 ** bits * 2);
  const log = Buffer.alloc(count * recordBytes);
  const words = new Int32Array(log.buffer, log.byteOffset, log.length / 4);
  const numbers = new DataView(log.buffer, log.byteOffset);
  const key = new Int32Array(KEY_WORDS);
  let tail = 0;

  function isKeyAt(start) {
    for (let i = 0; i < KEY_WORDS; i++) if (words[(start >> 2) + i] !== key[i]) return false;
    return true;
  }

  /** Where the value of `key` starts, or -1. */
  function find(creates) {
    let hash = 0;
    for (let i = 0; i < KEY_WORDS; i++) hash = Math.imul(hash ^ (hash >>> 15) ^ key[i], 0x9e3779b1);
    let slot = hash >>> (32 - bits);
    for (; slots[slot * 2 + 1] !== 0; slot = (slot + 1) & mask) {
      const start = slots[slot * 2 + 1] - recordBytes;
      if (slots[slot * 2] === hash && isKeyAt(start)) return start + KEY_BYTES;
    }
    if (!creates) return -1;
    for (let i = 0; i < KEY_WORDS; i++) words[(tail >> 2) + i] = key[i];
    slots[slot * 2] = hash;
    slots[slot * 2 + 1] = tail += recordBytes;
    return tail - recordBytes + KEY_BYTES;
  }

  function findText(text, creates) {
    for (let i = 0, at = 0; i < KEY_WORDS; i++, at += 4) {
      key[i] =
        text.charCodeAt(at) |
        (text.charCodeAt(at + 1) << 8) |
        (text.charCodeAt(at + 2) << 16) |
        (text.charCodeAt(at + 3) << 24);
    }
    return find(creates);
  }

  function findNumber(number, creates) {
    key[0] = number;
    return find(creates);
  }

  return holds === 'counters'
    ? {
        get(number) {
          const at = findNumber(number, false);
          return at < 0 ? undefined : numbers.getFloat64(at, true);
        },
        increment(number) {
          const at = findNumber(number, true);
          const sum = numbers.getFloat64(at, true) + 1;
          numbers.setFloat64(at, sum, true);
          return sum;
        },
      }
    : {
        get(text) {
          const at = findText(text, false);
          return at < 0 ? undefined : log.latin1Slice(at, at + ENTRY_BYTES - KEY_BYTES);
        },
        set: (text, value) => void log.latin1Write(value, findText(text, true)),
      };
}
