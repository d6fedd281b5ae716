import { localInternalsOf } from '../../core/internal.js';
import type { Draft } from '../execution/draft.js';
import { replyTooLarge } from '../execution/failures.js';
import { wireKey } from '../execution/stored.js';
import { globTest } from '../glob.js';
import type { Bytes } from '../resp/bytes.js';
import { array, bulk, integer, OK, Refusal, type Reply } from '../resp/replies.js';
import { syntaxError, toInteger } from './arguments.js';
import { type Args, reading, type StoreCommand, writing } from './command.js';

type Test = (key: Bytes) => boolean;

const keyTest = (pattern: Bytes): Test => (pattern === '*' ? () => true : globTest(pattern));

function readScan(args: Args): { cursor: number; limit: number; matches: Test } {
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
  return { cursor: Number(text) >>> 0, limit, matches };
}

/** Gathers the stored keys that match into a reply of bounded size. */
function gathering(matches: Test, maxBytes: number): { add(key: unknown): void; reply(): Reply } {
  const found: Reply[] = [];
  let bytes = 0;
  return {
    add(stored) {
      const key = wireKey(stored);
      if (key === undefined || !matches(key)) return;
      const item = bulk(key);
      if ((bytes += item.length) > maxBytes) throw replyTooLarge();
      found.push(item);
    },
    reply: () => array(found),
  };
}

function listed(draft: Draft, matches: Test): Reply {
  const keys = draft.keys().filter(matches);
  return array(keys.map((key) => draft.quote(key)));
}

function checkFlush([, mode = 'sync', ...rest]: Args): void {
  if (rest.length > 0 || !/^a?sync$/i.test(mode)) throw syntaxError();
}

const flushing = (name: string): StoreCommand =>
  writing(name, -1, (draft, args) => (checkFlush(args), draft.clear(), OK), {
    async alone(store, args) {
      checkFlush(args);
      await store.clear();
      return OK;
    },
  });

/** Commands about all keys. */
export const LISTING_COMMANDS = [
  reading('keys', 2, (draft, args) => listed(draft, keyTest(args[1]!)), {
    lists: true,
    async alone(store, args, limits) {
      const found = gathering(keyTest(args[1]!), limits.maxReplySize);
      await localInternalsOf(store).visitKeys((key) => found.add(key));
      return found.reply();
    },
  }),
  // Inside MULTI all the keys are at hand, so the first page is also the last.
  reading('scan', -2, (draft, args) => array([bulk('0'), listed(draft, readScan(args).matches)]), {
    lists: true,
    async alone(store, args, limits) {
      const { cursor, limit, matches } = readScan(args);
      const page = await store.list({ cursor, limit });
      const found = gathering(matches, limits.maxReplySize);
      for (const key of page.keys) found.add(key);
      return array([bulk(String(page.cursor)), found.reply()]);
    },
  }),
  reading('dbsize', 1, (draft) => integer(draft.keys().length), {
    lists: true,
    async alone(store) {
      let count = 0;
      await localInternalsOf(store).visitKeys(
        (key) => (count += Number(wireKey(key) !== undefined)),
      );
      return integer(count);
    },
  }),
  flushing('flushdb'),
  flushing('flushall'),
];
