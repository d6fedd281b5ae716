import {
  type Args,
  readCommand,
  type StoreCommand,
  writeCommand,
} from '../keyspace/store-command.js';
import { integer, Refusal } from '../resp/replies.js';
import { excerpt, MAX_INTEGER, parseTime, type TimeUnit } from './arguments.js';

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

const expireCommand = (name: string, unit: TimeUnit): StoreCommand =>
  writeCommand(name, -3, (view, args) => {
    const conditions = readConditions(args);
    const time = parseTime(args[2]!, unit, view.now, name);
    const entry = view.get(args[1]!);
    const holds = (each: string): boolean =>
      CONDITIONS.get(each)!(entry?.expiresAt ?? Infinity, time);
    if (!entry || !conditions.every(holds)) return integer(0);
    view.put(args[1]!, entry.read, time);
    return integer(1);
  });

const ttlCommand = (name: string, unit: TimeUnit): StoreCommand =>
  readCommand(name, 2, (view, args) => {
    const entry = view.get(args[1]!);
    if (entry?.expiresAt === undefined) return integer(entry ? -1 : -2);
    const since = unit.endsWith('at') ? 0 : view.now;
    const exact = BigInt(Math.max(0, Math.ceil(entry.expiresAt) - since));
    const ms = exact < MAX_INTEGER ? exact : MAX_INTEGER;
    return integer(unit.startsWith('p') ? ms : (ms + 500n) / 1000n);
  });

/** The commands that set and read expiry times. */
export const EXPIRY_COMMANDS = [
  expireCommand('expire', 'ex'),
  expireCommand('pexpire', 'px'),
  expireCommand('expireat', 'exat'),
  expireCommand('pexpireat', 'pxat'),
  ttlCommand('ttl', 'ex'),
  ttlCommand('pttl', 'px'),
  ttlCommand('expiretime', 'exat'),
  ttlCommand('pexpiretime', 'pxat'),
  writeCommand('persist', 2, (view, args) => {
    const entry = view.get(args[1]!);
    if (entry?.expiresAt === undefined) return integer(0);
    view.put(args[1]!, entry.read, undefined);
    return integer(1);
  }),
];
