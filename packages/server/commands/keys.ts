import {
  ALL_KEYS,
  type Args,
  readCommand,
  sumOfCounts,
  writeCommand,
} from '../keyspace/store-command.js';
import type { TransactionView } from '../keyspace/transaction-view.js';
import { integer, OK, Refusal, type Reply, status } from '../resp/replies.js';
import { checkDatabase, syntaxError } from './arguments.js';

const TWO_KEYS = [1, 2, 1] as const;
const COUNTS_KEYS = { keys: ALL_KEYS, ignoresValues: true, merge: sumOfCounts };

const remove = (view: TransactionView, args: Args): Reply =>
  integer(args.slice(1).filter((key) => view.delete(key)).length);

const exists = (view: TransactionView, args: Args): Reply =>
  integer(args.slice(1).filter((key) => view.get(key)).length);

/** Says whether the value moved. */
function rename(view: TransactionView, [, from, to]: Args, overwrites: boolean): boolean {
  const entry = view.get(from!);
  if (!entry) throw new Refusal('ERR no such key');
  if (from === to || (!overwrites && view.get(to!))) return false;
  view.delete(from!);
  view.put(to!, entry.read, entry.expiresAt);
  return true;
}

function copy(view: TransactionView, args: Args): Reply {
  const [, from, to] = args;
  let replaces = false;
  for (let i = 3; i < args.length; i++) {
    const option = args[i]!.toLowerCase();
    if (option === 'replace') replaces = true;
    else if (option === 'db' && i + 1 < args.length) checkDatabase(args[++i]!);
    else throw syntaxError();
  }
  if (from === to) throw new Refusal('ERR source and destination objects are the same');
  const entry = view.get(from!);
  if (!entry || (!replaces && view.get(to!))) return integer(0);
  view.put(to!, entry.read, entry.expiresAt);
  return integer(1);
}

/** Commands on keys, whatever their values. */
export const KEY_COMMANDS = [
  writeCommand('del', -2, remove, COUNTS_KEYS),
  writeCommand('unlink', -2, remove, COUNTS_KEYS),
  readCommand('exists', -2, exists, COUNTS_KEYS),
  // The store keeps no access times, so TOUCH only counts.
  readCommand('touch', -2, exists, COUNTS_KEYS),
  writeCommand('copy', -3, copy, { keys: TWO_KEYS }),
  readCommand('type', 2, (view, args) => status(view.get(args[1]!) ? 'string' : 'none')),
  writeCommand('rename', 3, (view, args) => (rename(view, args, true), OK), { keys: TWO_KEYS }),
  writeCommand('renamenx', 3, (view, args) => integer(+rename(view, args, false)), {
    keys: TWO_KEYS,
  }),
];
