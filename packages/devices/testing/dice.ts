/** A seeded source of random choices. */
export class Dice {
  private state: number;

  constructor(seed: number) {
    this.state = seed ^ Math.imul(Math.floor(seed / 2 ** 32), 0x2c1b3c6d);
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)]!;
  }

  /** Mulberry32. */
  private fraction(): number {
    const state = (this.state = (this.state + 0x6d2b79f5) | 0);
    let bits = Math.imul(state ^ (state >>> 15), state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  }
}
