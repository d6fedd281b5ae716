/** Runs work one piece at a time, and lets callers share a round that has not started yet. */
export class Rounds {
  private last: Promise<unknown> = Promise.resolve();
  private waiting: Promise<void> | undefined;

  constructor(private readonly round: () => Promise<void>) {}

  /** Resolves after a round that starts later than this call. */
  join(): Promise<void> {
    return (this.waiting ??= this.inTurn(() => {
      this.waiting = undefined;
      return this.round();
    }));
  }

  /** Does other work between two rounds. */
  inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.last.then(work);
    this.last = done.catch(() => undefined);
    return done;
  }

  /** Resolves when all that has been asked for so far has ended, in any way. */
  async settled(): Promise<void> {
    await this.last;
  }
}
