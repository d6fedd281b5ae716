import { integer, Refusal } from '../resp/replies.js';
import { excerpt, MAX_INTEGER } from './arguments.js';
import { type Args, reading, type StoreCommand, writing } from './command.js';
import { anyTime, type TimeUnit } from './times.js';

/** A key that never expires has `Infinity` as its old time. */
const CONDITIONS = new Map<string, (old: number, next: number) => boolean>([
  ['nx', (old) => old === Infinity],
  ['xx', (old) => old !== Infinity],
  ['gt', (old, next) => next > old],
  ['lt', (old, next) => next < old],
]);

function readConditions(args: Args): string[] {
  const names = new Set<string>();
  for (const word of args.slice(3)) {
    const name = word.toLowerCase();
    if (!CONDITIONS.has(name)) throw new Refusal(`ERR Unsupported option ${excerpt(word)}`.trim());
    names.add(name);
  }
  if (names.has('nx') && names.size > 1) {
    throw new Refusal('ERR NX and XX, GT or LT options at the same time are not compatible');
  }
  if (names.has('gt') && names.has('lt')) {
    throw new Refusal('ERR GT and LT options at the same time are not compatible');
  }
  return [...names];
}

const expiring = (name: string, unit: TimeUnit): StoreCommand =>
  writing(name, -3, (draft, args) => {
    const conditions = readConditions(args);
    const time = anyTime(args[2]!, unit, draft.now, name);
    const entry = draft.get(args[1]!);
    const holds = (each: string): boolean =>
      CONDITIONS.get(each)!(entry?.expiresAt ?? Infinity, time);
    if (!entry || !conditions.every(holds)) return integer(0);
    draft.put(args[1]!, entry.read, time);
    return integer(1);
  });

const telling = (name: string, unit: TimeUnit): StoreCommand =>
  reading(name, 2, (draft, args) => {
    const entry = draft.get(args[1]!);
    if (entry?.expiresAt === undefined) return integer(entry ? -1 : -2);
    const since = unit.endsWith('at') ? 0 : draft.now;
    const exact = BigInt(Math.max(0, Math.ceil(entry.expiresAt) - since));
    const ms = exact < MAX_INTEGER ? exact : MAX_INTEGER;
    return integer(unit.startsWith('p') ? ms : (ms + 500n) / 1000n);
  });

/** Setting and reading when keys go. */
export const EXPIRY_COMMANDS = [
  expiring('expire', 'ex'),
  expiring('pexpire', 'px'),
  expiring('expireat', 'exat'),
  expiring('pexpireat', 'pxat'),
  telling('ttl', 'ex'),
  telling('pttl', 'px'),
  telling('expiretime', 'exat'),
  telling('pexpiretime', 'pxat'),
  writing('persist', 2, (draft, args) => {
    const entry = draft.get(args[1]!);
    if (entry?.expiresAt === undefined) return integer(0);
    draft.put(args[1]!, entry.read, undefined);
    return integer(1);
  }),
];
