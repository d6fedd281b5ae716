import { AbstractIterator, type AbstractIteratorOptions } from 'abstract-level';
import { compareKeys, type QueryOptions, type Store } from '../../core/index.js';

/** A store whose keys and values are what Level's `view` encoding gives. */
export type ByteStore = Store<Uint8Array, Uint8Array>;

type Options = AbstractIteratorOptions<Uint8Array, unknown>;
type Range = QueryOptions<Uint8Array, Uint8Array>;
type Entry = [Uint8Array | undefined, Uint8Array | undefined];

const ALL_BYTES = new Uint8Array(0);

/** Level's range options as a query's. In Level, `gte` overrides `gt`, and `lte` overrides `lt`. */
export function rangeOf({ gt, gte, lt, lte, reverse = false }: Options): Range {
  return { prefix: ALL_BYTES, reverse, ...(gte ? { gte } : { gt }), ...(lte ? { lte } : { lt }) };
}

/** Level's iterator over a query's. `abstract-level` itself applies the limit and the encodings. */
export class LevelIterator<Database> extends AbstractIterator<Database, Uint8Array, Uint8Array> {
  readonly #store: ByteStore;
  readonly #options: Options;
  #items: AsyncIterator<Uint8Array | [Uint8Array, Uint8Array]>;

  constructor(db: Database, store: ByteStore, options: Options) {
    super(db, options as AbstractIteratorOptions<Uint8Array, Uint8Array>);
    this.#store = store;
    this.#options = options;
    this.#items = this.#iterate(rangeOf(options));
  }

  protected async _next(): Promise<Entry | undefined> {
    const result = await this.#items.next();
    if (result.done) return undefined;
    const [key, value] = Array.isArray(result.value) ? result.value : [result.value];
    return [this.#options.keys === false ? undefined : key, value];
  }

  /** In Level, a target outside the range ends the iterator. */
  protected _seek(target: Uint8Array): void {
    const range = rangeOf(this.#options);
    const { gt, gte, lt, lte, reverse } = range as Options;
    const isInRange =
      (!gt || compareKeys(target, gt) > 0) &&
      (!gte || compareKeys(target, gte) >= 0) &&
      (!lt || compareKeys(target, lt) < 0) &&
      (!lte || compareKeys(target, lte) <= 0);
    const start = { [reverse ? 'lte' : 'gte']: new Uint8Array(target) };
    this.#items = this.#iterate(isInRange ? { ...range, ...start } : { limit: 0 });
  }

  #iterate(range: Range): AsyncIterator<Uint8Array | [Uint8Array, Uint8Array]> {
    const selection = this.#store.query(range);
    return (this.#options.values === false ? selection.keys() : selection)[Symbol.asyncIterator]();
  }
}
