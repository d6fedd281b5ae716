import type { Draft } from '../execution/draft.js';
import { editableValue, wireValue } from '../execution/stored.js';
import { type Bytes, toArray, toTextOrArray } from '../resp/bytes.js';
import { integer, Refusal, type Reply } from '../resp/replies.js';
import { toInteger } from './arguments.js';
import { type Args, reading, writing } from './command.js';

function bytesOf(draft: Draft, key: Bytes): Bytes {
  const entry = draft.get(key);
  return entry ? wireValue(entry.read()) : '';
}

/** Writes over part of a value, by default just past its end. An array of bytes stays one. */
function overwrite(draft: Draft, key: Bytes, piece: Bytes, offset?: number): Reply {
  const entry = draft.get(key);
  const stored = entry ? entry.read() : '';
  const old = editableValue(stored);
  if (piece === '' && offset !== undefined) return integer(old.length);
  const start = offset ?? old.length;
  draft.reserve(key, Math.max(old.length, start + piece.length));
  const value = old.slice(0, start).padEnd(start, '\0') + piece + old.slice(start + piece.length);
  // What an earlier edit left as bytes may be text again now, once a character is whole.
  const staysArray = stored instanceof Uint8Array && typeof toTextOrArray(old) === 'string';
  if (staysArray) draft.put(key, () => toArray(value), entry?.expiresAt);
  else draft.set(key, value, entry?.expiresAt);
  return integer(value.length);
}

function getrange(draft: Draft, [, key, first, last]: Args): Reply {
  const [start, end] = [toInteger(first!), toInteger(last!)];
  const value = bytesOf(draft, key!);
  if (end < 0n && start < 0n && start > end) return draft.quote('');
  const place = (index: bigint): number =>
    Math.max(0, Number(index) + (index < 0n ? value.length : 0));
  return draft.quote(value.slice(place(start), place(end) + 1));
}

/** Reading and writing parts of values. */
export const SUBSTRING_COMMANDS = [
  reading('strlen', 2, (draft, args) => integer(bytesOf(draft, args[1]!).length)),
  reading('getrange', 4, getrange),
  writing('append', 3, (draft, [, key, piece]) => overwrite(draft, key!, piece!)),
  writing('setrange', 4, (draft, [, key, start, piece]) => {
    const offset = Number(toInteger(start!));
    if (offset < 0) throw new Refusal('ERR offset is out of range');
    return overwrite(draft, key!, piece!, offset);
  }),
];
