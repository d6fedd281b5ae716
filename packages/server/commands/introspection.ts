import { type Args, keysOf } from '../keyspace/store-command.js';
import {
  array,
  bulk,
  integer,
  map,
  nothing,
  type Protocol,
  Refusal,
  type Reply,
  set,
  status,
} from '../resp/replies.js';
import { clientCommand, type Command, hasArity, parentsOf } from './command.js';

function flagsOf(command: Command): string[] {
  if (command.on === 'store') return [command.writes ? 'write' : 'readonly'];
  return command.beforeAuth ? ['no_auth'] : [];
}

/** Adds COMMAND, and a HELP subcommand for each parent, to a list of commands. */
export function withIntrospection(
  others: readonly Command[],
  lookUp: (args: Args) => Command,
): Command[] {
  const names = (): string[] => [...new Set(all.map(({ name }) => name.split('|')[0]!))];
  const childrenOf = (parent: string): string[] =>
    all.flatMap(({ name }) => (name.startsWith(`${parent}|`) ? name : []));

  function describe(name: string, protocol: Protocol): Reply {
    const command = all.find((each) => each.name === name);
    const children = childrenOf(name).map((child) => describe(child, protocol));
    if (!command && children.length === 0) return nothing(protocol);
    const none = set([], protocol);
    return array([
      bulk(name),
      integer(command?.arity ?? -2),
      set(command ? flagsOf(command).map(status) : [], protocol),
      ...(command?.keys ?? [0, 0, 0]).map(integer),
      ...[none, none, none],
      children.length > 0 ? array(children) : none,
    ]);
  }

  function describeAll(wanted: Args, protocol: Protocol): Reply {
    if (wanted.length > all.length) throw new Refusal('ERR too many command names');
    const chosen = wanted.length > 0 ? wanted : names();
    return array(chosen.map((name) => describe(name.toLowerCase(), protocol)));
  }

  function getKeys(request: Args): Reply {
    let command;
    try {
      command = lookUp(request);
    } catch {
      throw new Refusal('ERR Invalid command specified');
    }
    if (!command.keys) throw new Refusal('ERR The command has no key arguments');
    if (hasArity(command, request)) return array(keysOf(command, request).map(bulk));
    throw new Refusal('ERR Invalid number of arguments specified for command');
  }

  const help = (parent: string): Command =>
    clientCommand(`${parent}|help`, 2, () =>
      array(childrenOf(parent).map((name) => status(name.replace('|', ' ').toUpperCase()))),
    );

  const all: Command[] = [
    ...others,
    clientCommand('command', -1, ({ protocol }) => describeAll([], protocol)),
    clientCommand('command|info', -2, ({ protocol }, args) => describeAll(args.slice(2), protocol)),
    clientCommand('command|count', 2, () => integer(names().length)),
    clientCommand('command|list', 2, () => array(all.map(({ name }) => bulk(name)))),
    clientCommand('command|getkeys', -4, (_client, args) => getKeys(args.slice(2))),
    clientCommand('command|docs', -2, ({ protocol }) => map([], protocol)),
  ];
  all.push(...Array.from(parentsOf(all), help));
  return all;
}
