import type { Draft } from '../execution/draft.js';
import { editableValue } from '../execution/stored.js';
import type { Bytes } from '../resp/bytes.js';
import { bulk, integer, Refusal, type Reply } from '../resp/replies.js';
import { fits, toInteger } from './arguments.js';
import { type Args, writing } from './command.js';
import { add, formatLongDouble, parseLongDouble } from './long-double.js';

/** A program's number or bigint stays one, as long as that reads back as the same text. */
function inKindOf(old: unknown, text: Bytes): unknown {
  if (typeof old === 'number' && String(Number(text)) === text) return Number(text);
  return typeof old === 'bigint' && !text.includes('.') ? BigInt(text) : text;
}

function replace(draft: Draft, key: Bytes, compute: (old: Bytes) => Bytes): Bytes {
  const entry = draft.get(key);
  const old = entry ? entry.read() : '0';
  const text = compute(editableValue(old));
  draft.put(key, () => inKindOf(old, text), entry?.expiresAt);
  return text;
}

function increment(draft: Draft, key: Bytes, by: bigint): Reply {
  let sum = by;
  replace(draft, key, (old) => {
    sum += toInteger(old);
    if (!fits(sum)) throw new Refusal('ERR increment or decrement would overflow');
    return String(sum);
  });
  return integer(sum);
}

function incrbyfloat(draft: Draft, [, key, by]: Args): Reply {
  const text = replace(draft, key!, (old) => {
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
  writing('incr', 2, (draft, args) => increment(draft, args[1]!, 1n)),
  writing('decr', 2, (draft, args) => increment(draft, args[1]!, -1n)),
  writing('incrby', 3, (draft, args) => increment(draft, args[1]!, toInteger(args[2]!))),
  writing('decrby', 3, (draft, args) => {
    const by = -toInteger(args[2]!);
    if (!fits(by)) throw new Refusal('ERR decrement would overflow');
    return increment(draft, args[1]!, by);
  }),
  writing('incrbyfloat', 3, incrbyfloat),
];
