import { editableValue, wireValue } from '../keyspace/encoding.js';
import { type Args, readCommand, writeCommand } from '../keyspace/store-command.js';
import type { TransactionView } from '../keyspace/transaction-view.js';
import { type Bytes, toArray, toTextOrArray } from '../resp/bytes.js';
import { integer, Refusal, type Reply } from '../resp/replies.js';
import { toInteger } from './arguments.js';

function bytesOf(view: TransactionView, key: Bytes): Bytes {
  const entry = view.get(key);
  return entry ? wireValue(entry.read()) : '';
}

/** Overwrites part of a value, or appends to it if there is no offset. Stored bytes stay bytes. */
function overwrite(view: TransactionView, key: Bytes, piece: Bytes, offset?: number): Reply {
  const entry = view.get(key);
  const stored = entry ? entry.read() : '';
  const old = editableValue(stored);
  if (piece === '' && offset !== undefined) return integer(old.length);
  const start = offset ?? old.length;
  view.reserve(key, Math.max(old.length, start + piece.length));
  const value = old.slice(0, start).padEnd(start, '\0') + piece + old.slice(start + piece.length);
  // The exception is invalid UTF-8: a character appended in halves becomes text once it is whole.
  const staysArray = stored instanceof Uint8Array && typeof toTextOrArray(old) === 'string';
  if (staysArray) view.put(key, () => toArray(value), entry?.expiresAt);
  else view.set(key, value, entry?.expiresAt);
  return integer(value.length);
}

function getrange(view: TransactionView, [, key, first, last]: Args): Reply {
  const [start, end] = [toInteger(first!), toInteger(last!)];
  const value = bytesOf(view, key!);
  if (end < 0n && start < 0n && start > end) return view.bulkReply('');
  const place = (index: bigint): number =>
    Math.max(0, Number(index) + (index < 0n ? value.length : 0));
  return view.bulkReply(value.slice(place(start), place(end) + 1));
}

/** Reading and writing parts of values. */
export const SUBSTRING_COMMANDS = [
  readCommand('strlen', 2, (view, args) => integer(bytesOf(view, args[1]!).length)),
  readCommand('getrange', 4, getrange),
  writeCommand('append', 3, (view, [, key, piece]) => overwrite(view, key!, piece!)),
  writeCommand('setrange', 4, (view, [, key, start, piece]) => {
    const offset = Number(toInteger(start!));
    if (offset < 0) throw new Refusal('ERR offset is out of range');
    return overwrite(view, key!, piece!, offset);
  }),
];
