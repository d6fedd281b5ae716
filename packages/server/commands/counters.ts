import { editableValue } from '../keyspace/encoding.js';
import { type Args, writeCommand } from '../keyspace/store-command.js';
import type { TransactionView } from '../keyspace/transaction-view.js';
import type { Bytes } from '../resp/bytes.js';
import { bulk, integer, Refusal, type Reply } from '../resp/replies.js';
import { fits, toInteger } from './arguments.js';
import { add, formatLongDouble, parseLongDouble } from './long-double.js';

/** Keeps a stored number or bigint in its type, if that type holds the result exactly. */
function inTypeOf(old: unknown, text: Bytes): unknown {
  if (typeof old === 'number' && String(Number(text)) === text) return Number(text);
  return typeof old === 'bigint' && !text.includes('.') ? BigInt(text) : text;
}

function replace(view: TransactionView, key: Bytes, compute: (old: Bytes) => Bytes): Bytes {
  const entry = view.get(key);
  const old = entry ? entry.read() : '0';
  const text = compute(editableValue(old));
  view.put(key, () => inTypeOf(old, text), entry?.expiresAt);
  return text;
}

function increment(view: TransactionView, key: Bytes, by: bigint): Reply {
  let sum = by;
  replace(view, key, (old) => {
    sum += toInteger(old);
    if (!fits(sum)) throw new Refusal('ERR increment or decrement would overflow');
    return String(sum);
  });
  return integer(sum);
}

function incrbyfloat(view: TransactionView, [, key, by]: Args): Reply {
  const text = replace(view, key!, (old) => {
    const [a, b] = [parseLongDouble(old), parseLongDouble(by!)];
    if (!a || !b) throw new Refusal('ERR value is not a valid float');
    const sum = add(a, b);
    if (sum === 'infinite') throw new Refusal('ERR increment would produce NaN or Infinity');
    return formatLongDouble(sum);
  });
  return bulk(text);
}

/** Arithmetic on values. */
export const COUNTER_COMMANDS = [
  writeCommand('incr', 2, (view, args) => increment(view, args[1]!, 1n)),
  writeCommand('decr', 2, (view, args) => increment(view, args[1]!, -1n)),
  writeCommand('incrby', 3, (view, args) => increment(view, args[1]!, toInteger(args[2]!))),
  writeCommand('decrby', 3, (view, args) => {
    const by = -toInteger(args[2]!);
    if (!fits(by)) throw new Refusal('ERR decrement would overflow');
    return increment(view, args[1]!, by);
  }),
  writeCommand('incrbyfloat', 3, incrbyfloat),
];
