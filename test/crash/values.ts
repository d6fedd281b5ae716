import type { Dice } from '../../dist/devices/testing/dice.js';

/** A text that is equal for two values exactly when they are. */
export function fingerprint(value: unknown): string | undefined {
  if (value === undefined || typeof value === 'string') return value as string | undefined;
  if (!(value instanceof Uint8Array)) return JSON.stringify(value);
  return `bytes ${Buffer.from(value.buffer, value.byteOffset, value.length).toString('latin1')}`;
}

/** Makes values that are each unlike any other, and have no zero in which a hole could hide. */
export function valueMaker(dice: Dice): () => unknown {
  // With one length, nearly every write to a mutable record is in place.
  const lengths = dice.pick([[40], [0, 10, 100], [10, 300], [100, 700, 1500]]);
  const bigChance = dice.pick([0, 0.01, 0.04]);
  let count = 0;
  return () => {
    const length = dice.chance(bigChance) ? 3000 + dice.below(18_000) : dice.pick(lengths);
    const text = `v${++count}`.padEnd(length, '.');
    if (dice.chance(0.9)) return text;
    return dice.chance(0.5) ? Buffer.from(text, 'latin1') : { text };
  };
}
