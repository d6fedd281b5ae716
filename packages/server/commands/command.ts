import type { Store } from '../../core/index.js';
import type { LocalInternals } from '../../core/internal.js';
import type { Client } from '../connection/client.js';
import type { Draft, SizeLimits } from '../execution/draft.js';
import type { Answer } from '../execution/executor.js';
import type { Bytes } from '../resp/bytes.js';
import type { Protocol, Reply } from '../resp/replies.js';

/** A request: the command's name and then its arguments. */
export type Args = readonly Bytes[];

/** Which arguments are keys. A negative `last` counts from the end. */
export type KeyPositions = readonly [first: number, last: number, step: number];

interface Signature {
  /** In lower case. A subcommand's is `parent|child`. */
  readonly name: string;
  /** The length of the request, or if negative its least length. */
  readonly arity: number;
  readonly keys?: KeyPositions | undefined;
}

/** A command that an `Executor` runs. With no `keys`, it is about the whole store. */
export interface StoreCommand extends Signature {
  readonly on: 'store';
  readonly writes: boolean;
  /** What it does. It sees only its own keys, unless it `lists`. */
  readonly run: (draft: Draft, args: Args) => Reply;
  /** Whether `run` needs `draft.keys()`. */
  readonly lists?: boolean | undefined;
  /** Whether this request can do without its keys' old values, and so without the device. */
  readonly isBlind?: ((args: Args) => boolean) | undefined;
  /** A short cut past the draft, tried first outside MULTI. `undefined` if it did nothing. */
  readonly atOnce?:
    | ((
        store: LocalInternals<unknown, unknown>,
        args: Args,
        protocol: Protocol,
        limits: SizeLimits,
      ) => Reply | undefined)
    | undefined;
  /** Replaces `run` outside MULTI, for a command about the whole store. */
  readonly alone?:
    | ((store: Store<unknown, unknown>, args: Args, limits: SizeLimits) => Promise<Reply>)
    | undefined;
}

/** A command that runs where the connection is. */
export interface ClientCommand extends Signature {
  readonly on: 'client';
  readonly run: (client: Client, args: Args) => Answer;
  readonly beforeAuth?: boolean;
  /** Whether RESP2 allows it on a connection that is subscribed. */
  readonly whileSubscribed?: boolean;
  /** Default: it is queued. */
  readonly inMulti?: 'runs' | 'refused';
}

/** An entry of the command table. */
export type Command = StoreCommand | ClientCommand;

/** The first argument is the only key. */
export const ONE_KEY: KeyPositions = [1, 1, 1];
/** Every argument is a key. */
export const ALL_KEYS: KeyPositions = [1, -1, 1];

/** Whether a request has as many arguments as its command takes. */
export const hasArity = ({ arity }: Command, { length }: Args): boolean =>
  arity < 0 ? length >= -arity : length === arity;

/** The commands that have subcommands. */
export const parentsOf = (commands: readonly Command[]): Set<string> =>
  new Set(commands.flatMap(({ name }) => /^.*(?=\|)/.exec(name) ?? []));

/** The keys that a request names. */
export function keysOf({ keys }: Command, args: Args): Bytes[] {
  if (!keys) return [];
  const [first, last, step] = keys;
  const end = last < 0 ? args.length + last : last;
  const named: Bytes[] = [];
  for (let i = first; i <= end; i += step) named.push(args[i]!);
  return named;
}

type Extras = Partial<Pick<StoreCommand, 'keys' | 'lists' | 'isBlind' | 'atOnce' | 'alone'>>;

/** Every store command gets the same fields in the same order, so V8 sees one shape. */
const storeCommand =
  (writes: boolean) =>
  (name: string, arity: number, run: StoreCommand['run'], extras: Extras = {}): StoreCommand => {
    const { lists, isBlind, atOnce, alone, keys = alone ? undefined : ONE_KEY } = extras;
    return { on: 'store', name, arity, keys, writes, run, lists, isBlind, atOnce, alone };
  };

/** Defines a command that only reads: by default one key, or with `alone` the whole store. */
export const reading = storeCommand(false);
/** Defines a command that may write. */
export const writing = storeCommand(true);

/** Defines a command about the connection or the server. */
export const local = (
  name: string,
  arity: number,
  run: ClientCommand['run'],
  extras: Pick<ClientCommand, 'keys' | 'beforeAuth' | 'whileSubscribed' | 'inMulti'> = {},
): ClientCommand => ({ on: 'client', name, arity, run, ...extras });
