import type { Draft } from '../execution/draft.js';
import { integer, OK, Refusal, type Reply, status } from '../resp/replies.js';
import { ALL_KEYS, type Args, reading, writing } from './command.js';

const TWO_KEYS = [1, 2, 1] as const;

const remove = (draft: Draft, args: Args): Reply =>
  integer(args.slice(1).filter((key) => draft.delete(key)).length);

const exists = (draft: Draft, args: Args): Reply =>
  integer(args.slice(1).filter((key) => draft.get(key)).length);

/** Says whether the value moved. */
function rename(draft: Draft, [, from, to]: Args, overwrites: boolean): boolean {
  const entry = draft.get(from!);
  if (!entry) throw new Refusal('ERR no such key');
  if (from === to || (!overwrites && draft.get(to!))) return false;
  draft.delete(from!);
  draft.put(to!, entry.read, entry.expiresAt);
  return true;
}

/** Commands on keys, whatever their values. */
export const KEY_COMMANDS = [
  writing('del', -2, remove, { keys: ALL_KEYS }),
  writing('unlink', -2, remove, { keys: ALL_KEYS }),
  reading('exists', -2, exists, { keys: ALL_KEYS }),
  reading('type', 2, (draft, args) => status(draft.get(args[1]!) ? 'string' : 'none')),
  writing('rename', 3, (draft, args) => (rename(draft, args, true), OK), { keys: TWO_KEYS }),
  writing('renamenx', 3, (draft, args) => integer(+rename(draft, args, false)), { keys: TWO_KEYS }),
];
