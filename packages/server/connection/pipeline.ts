import type { Executor } from '../keyspace/executor.js';
import type { Args } from '../keyspace/store-command.js';
import type { Parser } from '../resp/parser.js';

const MAX_READ_AHEAD = 64;

/** A connection's requests, parsed several at a time so that the store can prefetch their keys. */
export class Pipeline {
  private parsed: Args[] = [];
  private taken = 0;
  /** Why parsing stopped. It is thrown once the requests before it have been taken. */
  private refusal: Error | undefined = undefined;

  constructor(
    private readonly parser: Parser,
    private readonly executor: Executor,
  ) {}

  /** As `Parser.next`. Reading ahead is for a client whose next requests have the same limits. */
  next(mayReadAhead: boolean): Args | undefined {
    if (this.taken < this.parsed.length) return this.parsed[this.taken++];
    if (this.taken > 0) [this.parsed, this.taken] = [[], 0];
    if (this.refusal) throw this.refusal;
    const first = this.parser.next();
    if (first && mayReadAhead && this.parser.bufferedBytes > 0) this.readAhead(first);
    return first;
  }

  private readAhead(first: Args): void {
    const { parser, executor, parsed } = this;
    if (!executor.prefetch) return;
    this.taken = parsed.push(first);
    try {
      for (let args; parsed.length < MAX_READ_AHEAD && (args = parser.next());) parsed.push(args);
    } catch (error) {
      this.refusal = error as Error;
    }
    executor.prefetch(parsed);
  }
}
