import { TidelogError } from '../base/errors.js';
import type { AnyResult } from './invocation.js';

/** Promises of the final results of a session's pending operations, for `completePending`. */
export class PendingResults {
  /** Those that have not arrived, in call order. */
  readonly unfinished = new Set<Promise<AnyResult>>();
  /** With a limit: those that the next {@link take} gives, in call order. */
  private readonly untaken = new Set<Promise<AnyResult>>();
  /** Of those, the ones that stay after they have arrived. */
  private readonly kept = new Set<Promise<AnyResult>>();

  /** @param limit How many results to keep until they are taken. Without it, none is. */
  constructor(private readonly limit: number | undefined) {}

  /** Throws `LAGGING` if one more result could not be kept. */
  checkRoom(): void {
    if (this.kept.size < (this.limit ?? Infinity)) return;
    const message = `This session keeps ${this.limit} results already. Call completePending() to take them, or raise keepResults.`;
    throw new TidelogError('LAGGING', message);
  }

  /** @param isKept False if the caller has a promise of the result, and so cannot miss it. */
  add(result: Promise<AnyResult>, isKept: boolean): void {
    this.unfinished.add(result);
    if (this.limit === undefined) return;
    this.untaken.add(result);
    if (isKept) this.kept.add(result);
  }

  finish(result: Promise<AnyResult>): void {
    this.unfinished.delete(result);
    if (!this.kept.has(result)) this.untaken.delete(result);
  }

  /** Waits for all that is pending now. With a limit, each result is given once. */
  take(): Promise<AnyResult[]> {
    const unfinished = Promise.all(this.unfinished);
    if (this.limit === undefined) return unfinished;
    const taken = Promise.all(this.untaken);
    this.untaken.clear();
    this.kept.clear();
    return unfinished.then(() => taken);
  }
}
