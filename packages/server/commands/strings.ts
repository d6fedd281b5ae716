import { MUST_WAIT } from '../../core/internal.js';
import { replyTooLarge } from '../base/failures.js';
import { wireValue } from '../keyspace/encoding.js';
import {
  ALL_KEYS,
  type Args,
  readCommand,
  type StoreCommand,
  writeCommand,
} from '../keyspace/store-command.js';
import type { TransactionView } from '../keyspace/transaction-view.js';
import { type Bytes, toTextOrArray } from '../resp/bytes.js';
import { array, bulk, integer, nothing, OK, type Reply } from '../resp/replies.js';
import {
  isTimeUnit,
  parsePositiveTime,
  syntaxError,
  type TimeUnit,
  wrongArity,
} from './arguments.js';

const PAIRS = [1, -1, 2] as const;

interface Options {
  condition?: string;
  /** A unit, `keepttl` or `persist`. */
  expiry?: string;
  time?: Bytes;
  get?: boolean;
}

/** Parses the options of SET or GETEX. An option may be repeated, but not contradicted. */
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
  time === undefined ? undefined : parsePositiveTime(time, expiry as TimeUnit, now, command);

function set(view: TransactionView, args: Args): Reply {
  const key = args[1]!;
  const options = readOptions(args, 3, ['nx', 'xx', 'get', 'keepttl']);
  const expiresAt = timeOf(options, view.now, 'set');
  const shown = options.get ? view.valueReply(key) : undefined;
  const old = view.get(key);
  if (options.condition === (old ? 'nx' : 'xx')) return shown ?? nothing(view.protocol);
  view.set(key, args[2]!, options.expiry === 'keepttl' ? old?.expiresAt : expiresAt);
  return shown ?? OK;
}

function getex(view: TransactionView, args: Args): Reply {
  const key = args[1]!;
  const options = readOptions(args, 2, ['persist']);
  const entry = view.get(key);
  const shown = view.valueReply(key);
  if (!entry || !options.expiry) return shown;
  const expiresAt = timeOf(options, view.now, 'getex');
  if (expiresAt !== undefined || entry.expiresAt !== undefined)
    view.put(key, entry.read, expiresAt);
  return shown;
}

/** Sets each key and value in the request. Returns false if `onlyIfAbsent` prevented it. */
function setPairs(view: TransactionView, args: Args, name: string, onlyIfAbsent: boolean): boolean {
  if (args.length % 2 === 0) throw wrongArity(name);
  if (onlyIfAbsent && args.some((key, i) => i % 2 === 1 && view.get(key))) return false;
  for (let i = 1; i < args.length; i += 2) view.set(args[i]!, args[i + 1]!);
  return true;
}

const setWithTtl = (name: string, unit: TimeUnit): StoreCommand =>
  writeCommand(
    name,
    4,
    (view, [, key, ttl, value]) => {
      view.set(key!, value!, parsePositiveTime(ttl!, unit, view.now, name));
      return OK;
    },
    { isBlind: () => true },
  );

/** Reading and writing whole values. */
export const STRING_COMMANDS = [
  readCommand('get', 2, (view, args) => view.valueReply(args[1]!), {
    fastPath(store, args, protocol, limits) {
      const value = store.tryGet(toTextOrArray(args[1]!));
      if (value === MUST_WAIT) return undefined;
      if (value === undefined) return nothing(protocol);
      const bytes = wireValue(value);
      if (bytes.length > limits.maxReplySize) throw replyTooLarge();
      return bulk(bytes);
    },
  }),
  writeCommand('set', -3, set, {
    isBlind: (args) =>
      args.length === 3 || (args.length === 5 && isTimeUnit(args[3]!.toLowerCase())),
    fastPath: (store, args) =>
      args.length === 3 && store.trySet(toTextOrArray(args[1]!), toTextOrArray(args[2]!))
        ? OK
        : undefined,
  }),
  writeCommand('setnx', 3, (view, args) => integer(+setPairs(view, args, 'setnx', true))),
  setWithTtl('setex', 'ex'),
  setWithTtl('psetex', 'px'),
  writeCommand('getset', 3, (view, args) => set(view, [...args, 'get'])),
  writeCommand('getdel', 2, (view, [, key]) => {
    const shown = view.valueReply(key!);
    view.delete(key!);
    return shown;
  }),
  writeCommand('getex', -2, getex),
  readCommand('mget', -2, (view, args) => array(args.slice(1).map((key) => view.valueReply(key))), {
    keys: ALL_KEYS,
    repliesWithValues: true,
  }),
  writeCommand('mset', -3, (view, args) => (setPairs(view, args, 'mset', false), OK), {
    keys: PAIRS,
    isBlind: () => true,
  }),
  writeCommand('msetnx', -3, (view, args) => integer(+setPairs(view, args, 'msetnx', true)), {
    keys: PAIRS,
  }),
];
