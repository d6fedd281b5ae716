import { MUST_WAIT } from '../../core/internal.js';
import type { Draft } from '../execution/draft.js';
import { replyTooLarge } from '../execution/failures.js';
import { wireValue } from '../execution/stored.js';
import { type Bytes, toTextOrArray } from '../resp/bytes.js';
import { array, bulk, integer, nothing, OK, type Reply } from '../resp/replies.js';
import { syntaxError, wrongArity } from './arguments.js';
import { ALL_KEYS, type Args, reading, type StoreCommand, writing } from './command.js';
import { futureTime, isTimeUnit, type TimeUnit } from './times.js';

const PAIRS = [1, -1, 2] as const;

interface Options {
  condition?: string;
  /** A unit, `keepttl` or `persist`. */
  expiry?: string;
  time?: Bytes;
  get?: boolean;
}

/** The options of SET or GETEX. One may be repeated, but not contradicted. */
function readOptions(args: Args, from: number, flags: readonly string[]): Options {
  const options: Options = {};
  for (let i = from; i < args.length; i++) {
    const word = args[i]!.toLowerCase();
    if (isTimeUnit(word) && i + 1 < args.length) options.time = args[++i]!;
    else if (!flags.includes(word)) throw syntaxError();
    if (word === 'get') options.get = true;
    else if ((options[word === 'nx' || word === 'xx' ? 'condition' : 'expiry'] ??= word) !== word) {
      throw syntaxError();
    }
  }
  return options;
}

const timeOf = ({ expiry, time }: Options, now: number, command: string): number | undefined =>
  time === undefined ? undefined : futureTime(time, expiry as TimeUnit, now, command);

function set(draft: Draft, args: Args): Reply {
  const key = args[1]!;
  const options = readOptions(args, 3, ['nx', 'xx', 'get', 'keepttl']);
  const expiresAt = timeOf(options, draft.now, 'set');
  const shown = options.get ? draft.show(key) : undefined;
  const old = draft.get(key);
  if (options.condition === (old ? 'nx' : 'xx')) return shown ?? nothing(draft.protocol);
  draft.set(key, args[2]!, options.expiry === 'keepttl' ? old?.expiresAt : expiresAt);
  return shown ?? OK;
}

function getex(draft: Draft, args: Args): Reply {
  const key = args[1]!;
  const options = readOptions(args, 2, ['persist']);
  const entry = draft.get(key);
  const shown = draft.show(key);
  if (!entry || !options.expiry) return shown;
  const expiresAt = timeOf(options, draft.now, 'getex');
  if (expiresAt !== undefined || entry.expiresAt !== undefined)
    draft.put(key, entry.read, expiresAt);
  return shown;
}

/** Says whether it set them. */
function setPairs(draft: Draft, args: Args, name: string, onlyIfAbsent: boolean): boolean {
  if (args.length % 2 === 0) throw wrongArity(name);
  if (onlyIfAbsent && args.some((key, i) => i % 2 === 1 && draft.get(key))) return false;
  for (let i = 1; i < args.length; i += 2) draft.set(args[i]!, args[i + 1]!);
  return true;
}

const setWithTtl = (name: string, unit: TimeUnit): StoreCommand =>
  writing(
    name,
    4,
    (draft, [, key, ttl, value]) => {
      draft.set(key!, value!, futureTime(ttl!, unit, draft.now, name));
      return OK;
    },
    { isBlind: () => true },
  );

/** Reading and writing whole values. */
export const STRING_COMMANDS = [
  reading('get', 2, (draft, args) => draft.show(args[1]!), {
    atOnce(store, args, protocol, limits) {
      const value = store.tryGet(toTextOrArray(args[1]!));
      if (value === MUST_WAIT) return undefined;
      if (value === undefined) return nothing(protocol);
      const bytes = wireValue(value);
      if (bytes.length > limits.maxReplySize) throw replyTooLarge();
      return bulk(bytes);
    },
  }),
  writing('set', -3, set, {
    isBlind: (args) =>
      args.length === 3 || (args.length === 5 && isTimeUnit(args[3]!.toLowerCase())),
    atOnce: (store, args) =>
      args.length === 3 && store.trySet(toTextOrArray(args[1]!), toTextOrArray(args[2]!))
        ? OK
        : undefined,
  }),
  writing('setnx', 3, (draft, args) => integer(+setPairs(draft, args, 'setnx', true))),
  setWithTtl('setex', 'ex'),
  setWithTtl('psetex', 'px'),
  writing('getset', 3, (draft, args) => set(draft, [...args, 'get'])),
  writing('getdel', 2, (draft, [, key]) => {
    const shown = draft.show(key!);
    draft.delete(key!);
    return shown;
  }),
  writing('getex', -2, getex),
  reading('mget', -2, (draft, args) => array(args.slice(1).map((key) => draft.show(key))), {
    keys: ALL_KEYS,
  }),
  writing('mset', -3, (draft, args) => (setPairs(draft, args, 'mset', false), OK), {
    keys: PAIRS,
    isBlind: () => true,
  }),
  writing('msetnx', -3, (draft, args) => integer(+setPairs(draft, args, 'msetnx', true)), {
    keys: PAIRS,
  }),
];
