import { ALL_KEYS, type Args, readCommand, writeCommand } from '../keyspace/store-command.js';
import type { TransactionView } from '../keyspace/transaction-view.js';
import { integer, OK, Refusal, type Reply, status } from '../resp/replies.js';

const TWO_KEYS = [1, 2, 1] as const;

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

/** Commands on keys, whatever their values. */
export const KEY_COMMANDS = [
  writeCommand('del', -2, remove, { keys: ALL_KEYS }),
  writeCommand('unlink', -2, remove, { keys: ALL_KEYS }),
  readCommand('exists', -2, exists, { keys: ALL_KEYS }),
  readCommand('type', 2, (view, args) => status(view.get(args[1]!) ? 'string' : 'none')),
  writeCommand('rename', 3, (view, args) => (rename(view, args, true), OK), { keys: TWO_KEYS }),
  writeCommand('renamenx', 3, (view, args) => integer(+rename(view, args, false)), {
    keys: TWO_KEYS,
  }),
];
