import type { Answer } from '../keyspace/executor.js';
import type { Args, Signature, StoreCommand } from '../keyspace/store-command.js';
import type { Client } from '../state/client.js';

/** A command about the connection or the server. It is never forwarded to another node. */
export interface ClientCommand extends Signature {
  readonly on: 'client';
  readonly run: (client: Client, args: Args) => Answer;
  readonly beforeAuth?: boolean;
  /** Whether RESP2 allows it on a connection that is subscribed. */
  readonly whileSubscribed?: boolean;
  /** What happens to it inside MULTI. By default it is queued. */
  readonly inMulti?: 'runs' | 'refused';
}

/** An entry of the command table. */
export type Command = StoreCommand | ClientCommand;

/** Whether a request has as many arguments as its command takes. */
export const hasArity = ({ arity }: Command, { length }: Args): boolean =>
  arity < 0 ? length >= -arity : length === arity;

/** The commands that have subcommands. */
export const parentsOf = (commands: readonly Command[]): Set<string> =>
  new Set(commands.flatMap(({ name }) => /^.*(?=\|)/.exec(name) ?? []));

/** Defines a command about the connection or the server. */
export const clientCommand = (
  name: string,
  arity: number,
  run: ClientCommand['run'],
  extras: Pick<ClientCommand, 'keys' | 'beforeAuth' | 'whileSubscribed' | 'inMulti'> = {},
): ClientCommand => ({ on: 'client', name, arity, run, ...extras });
