import { knownBytesOf } from '../../dist/core/internal.js';
import type { Dice } from '../../dist/devices/testing/dice.js';

/** A Blob whose read takes only the simulation's own time. */
export class UnreadBlob extends Blob {
  readonly #bytes: Uint8Array<ArrayBuffer>;
  readonly #wait: () => Promise<void>;

  constructor(text: string, wait: () => Promise<void>) {
    const bytes = new TextEncoder().encode(text);
    super([bytes]);
    this.#bytes = bytes;
    this.#wait = wait;
  }

  get contents(): Uint8Array {
    return this.#bytes;
  }

  override arrayBuffer(): Promise<ArrayBuffer> {
    return this.#wait().then(() => this.#bytes.buffer);
  }
}

function forJson(_name: string, part: unknown): unknown {
  if (part instanceof RegExp || part instanceof Error) return String(part);
  if (!(part instanceof Blob)) return part;
  return `blob ${fingerprint(part instanceof UnreadBlob ? part.contents : knownBytesOf(part))}`;
}

/** A text that is equal for two values exactly when they are. */
export function fingerprint(value: unknown): string | undefined {
  if (value === undefined || typeof value === 'string') return value as string | undefined;
  if (!(value instanceof Uint8Array)) return JSON.stringify(value, forJson);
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
    if (dice.chance(0.5)) return Buffer.from(text, 'latin1');
    if (dice.chance(0.8)) return { text };
    // A stack would differ between a run and its replay.
    const error = Object.assign(new RangeError(text), { stack: '' });
    return { error, pattern: /v\d+/g, link: new URL('tidelog:value') };
  };
}
