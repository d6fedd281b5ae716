import type { Args } from '../keyspace/store-command.js';
import { detached } from '../resp/bytes.js';
import { Refusal } from '../resp/replies.js';
import { excerpt, wrongArity } from './arguments.js';
import { CLIENT_COMMANDS } from './client-admin.js';
import { type Command, parentsOf } from './command.js';
import { CONNECTION_COMMANDS } from './connection.js';
import { COUNTER_COMMANDS } from './counters.js';
import { EXPIRY_COMMANDS } from './expiry.js';
import { withIntrospection } from './introspection.js';
import { KEY_COUNTS, KEY_STATISTICS_COMMANDS } from './key-statistics.js';
import { KEY_COMMANDS } from './keys.js';
import { LISTING_COMMANDS } from './listing.js';
import { PUBSUB_COMMANDS } from './pubsub.js';
import { SERVER_COMMANDS } from './server.js';
import { STRING_COMMANDS } from './strings.js';
import { SUBSTRING_COMMANDS } from './substrings.js';
import { TRANSACTION_COMMANDS } from './transactions.js';

const DESCRIBED: readonly Command[] = [
  ...STRING_COMMANDS,
  ...SUBSTRING_COMMANDS,
  ...COUNTER_COMMANDS,
  ...KEY_COMMANDS,
  ...EXPIRY_COMMANDS,
  ...LISTING_COMMANDS,
  ...KEY_STATISTICS_COMMANDS,
  ...TRANSACTION_COMMANDS,
  ...PUBSUB_COMMANDS,
  ...CONNECTION_COMMANDS,
  ...CLIENT_COMMANDS,
  ...SERVER_COMMANDS,
];
const COMMANDS = withIntrospection(DESCRIBED, lookUp);

const byFullName = new Map(COMMANDS.map((command) => [command.name, command]));
const parents = parentsOf(COMMANDS);
/** Holds each name in lower and upper case, so that the usual spellings need no conversion. */
const byFirstWord = new Map<string, Command>();
for (const command of [...COMMANDS, KEY_COUNTS]) {
  const { name } = command;
  if (name.includes('|') || parents.has(name)) continue;
  byFirstWord.set(name, command).set(name.toUpperCase(), command);
}
/**
 * Caches the last lookup: clients repeat commands, and comparing a word is cheaper than hashing it.
 */
const last = { word: COMMANDS[0]!.name, command: COMMANDS[0]! };

/** The command that a request names, whatever its number of arguments. Throws a `Refusal`. */
export function lookUp(args: Args): Command {
  if (args[0] === last.word) return last.command;
  const command = byFirstWord.get(args[0]!);
  if (command) {
    last.word = detached(args[0]!);
    return (last.command = command);
  }
  const name = args[0]!.toLowerCase();
  if (!parents.has(name)) return byFirstWord.get(name) ?? refuseUnknown(args);
  const [, child] = args;
  const found = byFullName.get(child === undefined ? name : `${name}|${child.toLowerCase()}`);
  if (found) return found;
  if (child === undefined) throw wrongArity(name);
  throw new Refusal(`ERR unknown subcommand '${excerpt(child)}'. Try ${name.toUpperCase()} HELP.`);
}

/** Whether a request is for the store and names its keys. */
export function isKeyed(args: Args): boolean {
  const command = byFirstWord.get(args[0]!) ?? byFirstWord.get(args[0]!.toLowerCase());
  return command?.on === 'store' && command.keys !== undefined;
}

const SCRIPTING = /^((eval|evalsha|fcall)(_ro)?|script|function)$/i;

/** Throws Redis's error for an unknown command. */
export function refuseUnknown(args: Args): never {
  if (SCRIPTING.test(args[0]!)) {
    throw new Refusal(
      `ERR unknown command '${args[0]}': tidelog has no scripting, so it cannot run Lua. ` +
        'For an atomic update, use WATCH and MULTI',
    );
  }
  let shown = '';
  for (let i = 1; i < args.length && shown.length < 128; i++) {
    shown += `'${excerpt(args[i]!, 128 - shown.length)}' `;
  }
  throw new Refusal(
    `ERR unknown command '${excerpt(args[0]!)}', with args beginning with: ${shown}`,
  );
}
