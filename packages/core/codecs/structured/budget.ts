import { KiB, MAX_VALUE_BYTES, MAX_VALUE_DEPTH } from '../../limits.js';
import { invalid, tooDeep, tooLarge } from './refusal.js';

const LARGE_BYTES = 64 * KiB;
const MAX_REMEMBERED = 1 << 20;

interface Lowered {
  result: unknown;
  bytes: number;
  levels: number;
}

/** Keeps one walk within the limits on size and depth, and out of cycles. */
export class Budget {
  /** Never more than the encoded size, so nothing that fits is refused. */
  #bytes = 0;
  #deepest = 0;
  readonly #ancestors: object[] = [];
  #remembered: Map<object, Lowered> | undefined;

  /** Whether the value has grown enough to repay the costlier precautions. */
  get isLarge(): boolean {
    return this.#bytes > LARGE_BYTES;
  }

  spend(bytes: number): void {
    if ((this.#bytes += bytes) > MAX_VALUE_BYTES) throw tooLarge();
  }

  enter(container: object): void {
    if (this.#ancestors.includes(container)) {
      throw invalid('it refers back to an object that contains it', 'Break the cycle');
    }
    this.#reach(this.#ancestors.push(container));
  }

  leave(): void {
    this.#ancestors.pop();
  }

  /**
   * Lowers an object once but charges for it at every use. Sharing can make a few objects stand
   * for an exponential number, and this finds that out without visiting them.
   */
  once(value: object, lower: (value: object, budget: Budget) => unknown): unknown {
    const remembered = (this.#remembered ??= new Map<object, Lowered>());
    const depth = this.#ancestors.length;
    const known = remembered.get(value);
    if (known !== undefined) {
      this.spend(known.bytes);
      this.#reach(depth + known.levels);
      return known.result;
    }
    const bytesBefore = this.#bytes;
    const deepestBefore = this.#deepest;
    this.#deepest = depth;
    const result = lower(value, this);
    const levels = this.#deepest - depth;
    if (remembered.size === MAX_REMEMBERED) remembered.clear();
    remembered.set(value, { result, bytes: this.#bytes - bytesBefore, levels });
    this.#reach(deepestBefore);
    return result;
  }

  #reach(depth: number): void {
    if (depth > MAX_VALUE_DEPTH) throw tooDeep();
    if (depth > this.#deepest) this.#deepest = depth;
  }
}
