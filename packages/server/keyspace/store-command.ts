import type { Store } from '../../core/index.js';
import type { LocalInternals } from '../../core/internal.js';
import type { Bytes } from '../resp/bytes.js';
import { integer, type Protocol, type Reply } from '../resp/replies.js';
import type { SizeLimits, TransactionView } from './transaction-view.js';

/** A request: the command's name and then its arguments. */
export type Args = readonly Bytes[];

/** Which arguments are keys. A negative `last` counts from the end. */
export type KeyPositions = readonly [first: number, last: number, step: number];

/** What every command declares about its arguments. */
export interface Signature {
  /** In lower case. A subcommand's is `parent|child`. */
  readonly name: string;
  /** The number of words in a request, the name included. A negative number is a minimum. */
  readonly arity: number;
  readonly keys?: KeyPositions | undefined;
}

/** A command that an `Executor` runs. With no `keys`, it is about the whole store. */
export interface StoreCommand extends Signature {
  readonly on: 'store';
  readonly writes: boolean;
  /** Runs the command. The view holds only the command's own keys, unless it `needsAllKeys`. */
  readonly run: (view: TransactionView, args: Args) => Reply;
  /** Whether `run` needs `view.keys()`. */
  readonly needsAllKeys?: boolean | undefined;
  /** Whether this request overwrites its keys without reading them, which avoids device reads. */
  readonly isBlind?: ((args: Args) => boolean) | undefined;
  /** Whether it asks only if its keys are present, so that their values need not be held. */
  readonly ignoresValues?: boolean | undefined;
  /** Whether its reply holds every value, so that it can be refused before they have all been read. */
  readonly repliesWithValues?: boolean | undefined;
  /**
   * Tried first outside MULTI, with no view. Returns `undefined`, having done nothing, to fall
   * back.
   */
  readonly fastPath?:
    | ((
        store: LocalInternals<unknown, unknown>,
        args: Args,
        protocol: Protocol,
        limits: SizeLimits,
      ) => Reply | undefined)
    | undefined;
  /** Replaces `run` outside MULTI, for a command about the whole store. */
  readonly outsideMulti?:
    | ((
        store: Store<unknown, unknown>,
        args: Args,
        protocol: Protocol,
        limits: SizeLimits,
      ) => Promise<Reply>)
    | undefined;
  /** Lets a cluster run the command on several partitions: combines their successful replies. */
  readonly merge?: ((replies: readonly Reply[], protocol: Protocol) => Reply) | undefined;
}

/** The first argument is the only key. */
export const ONE_KEY: KeyPositions = [1, 1, 1];
/** Every argument is a key. */
export const ALL_KEYS: KeyPositions = [1, -1, 1];

/** The keys that a request names. */
export function keysOf({ keys }: Signature, args: Args): Bytes[] {
  if (!keys) return [];
  const [first, last, step] = keys;
  const end = last < 0 ? args.length + last : last;
  const named: Bytes[] = [];
  for (let i = first; i <= end; i += step) named.push(args[i]!);
  return named;
}

/** The `merge` of a command that replies with a count. */
export const sumOfCounts = (replies: readonly Reply[]): Reply =>
  integer(replies.reduce((total, reply) => total + Number(reply.slice(1)), 0));

type Extras = Partial<Omit<StoreCommand, 'on' | 'name' | 'arity' | 'writes' | 'run'>>;

/** Every store command gets the same fields in the same order, so V8 sees one shape. */
const storeCommand =
  (writes: boolean) =>
  (name: string, arity: number, run: StoreCommand['run'], extras: Extras = {}): StoreCommand => {
    const { needsAllKeys, isBlind, ignoresValues, repliesWithValues } = extras;
    const { fastPath, outsideMulti, merge } = extras;
    const keys = extras.keys ?? (outsideMulti ? undefined : ONE_KEY);
    return {
      on: 'store',
      name,
      arity,
      keys,
      writes,
      run,
      needsAllKeys,
      isBlind,
      ignoresValues,
      repliesWithValues,
      fastPath,
      outsideMulti,
      merge,
    };
  };

/** Defines a command that only reads: by default one key, or with `outsideMulti` the whole store. */
export const readCommand = storeCommand(false);
/** Defines a command that may write. */
export const writeCommand = storeCommand(true);
