import { compareKeys } from '../../core/index.js';
import type { Client, ClientKey } from '../../server/client/index.js';
import type { Command, Context } from '../context/command.js';
import { type StoreKey, withAllStores, withDirectory } from '../context/directory.js';
import { JSON_KEY_FLAG, keyOperand, prefixOperand } from '../context/operands.js';
import { isRemote, withServer } from '../context/remote.js';
import { whole } from '../settings/kinds.js';
import { parseAs } from '../settings/resolve.js';
import { REMOTE_SETTINGS, STORE_SETTINGS } from '../settings/table.js';
import { show, showJson } from '../text/display.js';

/** Which keys to list, as the options of a query. */
interface Range {
  readonly prefix: ReturnType<typeof prefixOperand>;
  readonly gte: StoreKey | undefined;
  readonly lte: StoreKey | undefined;
  readonly reverse: boolean;
  readonly limit: number;
}

/** `tidelog keys` */
export const keysCommand: Command = {
  usage: 'keys [prefix]',
  summary: 'list the keys in order, or those that start with a prefix',
  details: `Prints a key a line. One that is not plain text is printed as JSON.

  tidelog keys user: --dir ./data
  tidelog keys --from 2030-01 --to 2030-02 --dir ./data
  tidelog keys '["note"]' --json-key --reverse --limit 20 --dir ./data`,
  settings: [...STORE_SETTINGS, ...REMOTE_SETTINGS],
  flags: {
    '--from <key>': 'the lowest key to list',
    '--to <key>': 'the highest key to list',
    '--reverse': 'list from the highest key down',
    '--limit <n>': 'list at most this many',
    '--json': 'print every key as JSON',
    ...JSON_KEY_FLAG,
  },
  async run(context, [prefix]) {
    const range = rangeOf(context, prefix);
    async function print(keys: AsyncIterable<StoreKey> | Iterable<StoreKey>): Promise<void> {
      const format = context.flags.json ? showJson : show;
      for await (const key of keys) await context.output.line(format(key));
    }
    if (isRemote(context))
      return print(await withServer(context, (client) => fetchSorted(client, range)));
    await withDirectory(context, 'read', (directory) =>
      withAllStores(directory, (stores) => {
        const listings = stores.map((store) => store.query(range).keys());
        return print(listings.length === 1 ? listings[0]! : mergeSorted(listings, range));
      }),
    );
  },
};

function rangeOf(context: Context, prefix: string | undefined): Range {
  const { from, to, reverse = false, limit } = context.flags;
  return {
    prefix: prefixOperand(context, prefix),
    gte: from === undefined ? undefined : keyOperand(context, from),
    lte: to === undefined ? undefined : keyOperand(context, to),
    reverse,
    limit:
      limit === undefined ? Infinity : parseAs(whole(0, Number.MAX_SAFE_INTEGER), limit, '--limit'),
  };
}

const comparatorOf =
  ({ reverse }: Range) =>
  (a: StoreKey, b: StoreKey): number =>
    reverse ? compareKeys(b, a) : compareKeys(a, b);

/** Merges the partitions' listings, each of which is in order. */
async function* mergeSorted(
  listings: AsyncIterable<StoreKey>[],
  range: Range,
): AsyncIterable<StoreKey> {
  const compare = comparatorOf(range);
  /** The next key of each listing, with the first in order at the end. */
  const heads: { key: StoreKey; rest: AsyncIterator<StoreKey> }[] = [];
  async function advance(rest: AsyncIterator<StoreKey>): Promise<void> {
    const next = await rest.next();
    if (next.done) return;
    let [low, high] = [0, heads.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compare(heads[middle]!.key, next.value) > 0) low = middle + 1;
      else high = middle;
    }
    heads.splice(low, 0, { key: next.value, rest });
  }
  for (const listing of listings) await advance(listing[Symbol.asyncIterator]());
  for (let count = 0; count < range.limit && heads.length > 0; count++) {
    const { key, rest } = heads.pop()!;
    yield key;
    await advance(rest);
  }
}

/** SCAN gives keys in no order, and may repeat them, so they are collected and sorted here. */
async function fetchSorted(client: Client, range: Range): Promise<StoreKey[]> {
  const { gte, lte, limit } = range;
  const compare = comparatorOf(range);
  const firstInOrder = (keys: StoreKey[]): StoreKey[] =>
    keys
      .sort(compare)
      .filter((key, i) => i === 0 || compare(keys[i - 1]!, key) !== 0)
      .slice(0, limit);
  let keys: StoreKey[] = [];
  for await (const key of client.keys({ prefix: range.prefix as ClientKey | undefined })) {
    if (gte !== undefined && compareKeys(key, gte) < 0) continue;
    if (lte !== undefined && compareKeys(key, lte) > 0) continue;
    if (keys.push(key) > 2 * limit) keys = firstInOrder(keys);
  }
  return firstInOrder(keys);
}
