import { localInternalsOf } from '../../core/internal.js';
import { replyTooLarge } from '../base/failures.js';
import { wireKey } from '../keyspace/encoding.js';
import { storePrefixes } from '../keyspace/prefixes.js';
import {
  type Args,
  readCommand,
  type StoreCommand,
  writeCommand,
} from '../keyspace/store-command.js';
import type { TransactionView } from '../keyspace/transaction-view.js';
import { type Bytes, GrowableBuffer, toArray } from '../resp/bytes.js';
import { globTest, literalPrefix } from '../resp/glob.js';
import { array, bulk, OK, Refusal, type Reply } from '../resp/replies.js';
import { syntaxError, toInteger } from './arguments.js';

type Test = (key: Bytes) => boolean;

const keyTest = (pattern: Bytes): Test => (pattern === '*' ? () => true : globTest(pattern));

function readScan(args: Args): { cursor: number; limit: number; pattern: Bytes; matches: Test } {
  const text = args[1]!;
  if (!/^([+-]?\d{1,20})?$/.test(text) || Math.abs(Number(text)) > 2 ** 64) {
    throw new Refusal('ERR invalid cursor');
  }
  let [limit, pattern, type] = [10, '*', 'string'];
  for (let i = 2; i < args.length; i += 2) {
    const [option, value] = [args[i]!.toLowerCase(), args[i + 1]];
    if (value === undefined) throw syntaxError();
    if (option === 'match') pattern = value;
    else if (option === 'type') type = value.toLowerCase();
    else if (option !== 'count' || (limit = Number(toInteger(value))) < 1) throw syntaxError();
  }
  const matches = type === 'string' ? keyTest(pattern) : () => false;
  return { cursor: Number(text) >>> 0, limit, pattern, matches };
}

/** Collects the matching keys into a reply of at most `maxBytes`. */
class KeyCollector {
  /** Off the heap, where a short string would take several times its length. */
  private readonly items = new GrowableBuffer();
  private count = 0;

  constructor(
    private readonly matches: Test,
    private readonly maxBytes: number,
  ) {}

  add(stored: unknown): void {
    const key = wireKey(stored);
    if (key === undefined || !this.matches(key)) return;
    const item = toArray(bulk(key));
    if (this.items.length + item.length > this.maxBytes) throw replyTooLarge();
    this.items.add(item);
    this.count++;
  }

  reply(): Reply {
    return `*${this.count}\r\n${this.items.take()}`;
  }
}

function listed(view: TransactionView, matches: Test): Reply {
  const keys = view.keys().filter(matches);
  return array(keys.map((key) => view.bulkReply(key)));
}

function checkFlush([, mode = 'sync', ...rest]: Args): void {
  if (rest.length > 0 || !/^a?sync$/i.test(mode)) throw syntaxError();
}

const flushCommand = (name: string): StoreCommand =>
  writeCommand(name, -1, (view, args) => (checkFlush(args), view.clear(), OK), {
    async outsideMulti(store, args) {
      checkFlush(args);
      await store.clear();
      return OK;
    },
    merge: () => OK,
  });

/** The commands that list or remove all keys. */
export const LISTING_COMMANDS = [
  readCommand('keys', 2, (view, args) => listed(view, keyTest(args[1]!)), {
    needsAllKeys: true,
    async outsideMulti(store, args, _protocol, limits) {
      const found = new KeyCollector(keyTest(args[1]!), limits.maxReplySize);
      for (const prefix of await storePrefixes(store, literalPrefix(args[1]!))) {
        if (prefix === undefined) await localInternalsOf(store).visitKeys((key) => found.add(key));
        else for await (const key of store.keys({ prefix })) found.add(key);
      }
      return found.reply();
    },
  }),
  // Inside MULTI every key is already in memory, so SCAN returns a single page.
  readCommand(
    'scan',
    -2,
    (view, args) => array([bulk('0'), listed(view, readScan(args).matches)]),
    {
      needsAllKeys: true,
      async outsideMulti(store, args, _protocol, limits) {
        const { cursor, limit, pattern, matches } = readScan(args);
        // One cursor cannot follow two prefixes. It is a hash, so it stays valid with any or none.
        const prefixes = await storePrefixes(store, literalPrefix(pattern));
        const prefix = prefixes.length === 1 ? prefixes[0] : undefined;
        const page = await store.list({ prefix, cursor, limit });
        const found = new KeyCollector(matches, limits.maxReplySize);
        for (const key of page.keys) found.add(key);
        return array([bulk(String(page.cursor)), found.reply()]);
      },
    },
  ),
  flushCommand('flushdb'),
  flushCommand('flushall'),
];
