// The commands that read and write keys, in a directory or on a server.

import type { Expiry, Key, PrefixOptions } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import type { Command, Context } from '../context/command.js';
import { type Access, withEachStore, withStoreOf } from '../context/directory.js';
import { isRemote, withServer } from '../context/remote.js';
import { Failure, UsageError } from '../io/failures.js';
import { duration } from '../settings/kinds.js';
import { parseAs } from '../settings/resolve.js';
import { REMOTE_SETTINGS, STORE_SETTINGS } from '../settings/table.js';
import { escapeControls, show, showJson } from '../text/display.js';
import { fromJson } from '../text/tagged-json.js';

/** What a store and a client have in common. */
interface Keys {
  get(key: Key): Promise<unknown>;
  set(key: Key, value: unknown, expiry?: Expiry): Promise<void>;
  keys(options: PrefixOptions): AsyncIterable<Key>;
}

const settings = [...STORE_SETTINGS, ...REMOTE_SETTINGS];
const JSON_KEY = { '--json-key': 'read the key as JSON, for one that is not a string' };

const withKeys = <T>(
  context: Context,
  access: Access,
  key: Key,
  work: (keys: Keys) => Promise<T>,
) => (isRemote(context) ? withServer(context, work) : withStoreOf(context, access, key, work));

function operand(text: string, isJson: boolean | undefined, what: string): unknown {
  try {
    return isJson ? fromJson(text) : text;
  } catch (error) {
    const problem = error instanceof RangeError ? 'cannot be used' : 'is not valid JSON';
    throw new UsageError(`The ${what} ${problem}: ${messageOf(error)}.`);
  }
}

const isSendable = (given: unknown): given is string | Uint8Array =>
  given instanceof Uint8Array || (typeof given === 'string' && given.isWellFormed());

/** Parses and validates a key before the store is opened, so that a bad key creates no store. */
function keyOf(context: Context, text: string): Key {
  const key = operand(text, context.flags.jsonKey, 'key');
  if (isSendable(key)) return key;
  if (isRemote(context)) throw new UsageError('A server has only text and bytes as keys.');
  if (typeof key === 'string' || typeof key === 'number' || typeof key === 'bigint') return key;
  throw new UsageError('A key is a string, a number, {"$bigint": …} or {"$bytes": …}.');
}

function valueOf(context: Context, text: string): unknown {
  const value = operand(text, context.flags.json, 'value');
  if (isRemote(context) && !isSendable(value)) {
    throw new UsageError('A server takes only strings and bytes. Leave out --json to send text.');
  }
  if (value === undefined) throw new UsageError('undefined is not a value. Use delete, or null.');
  return value;
}

function absent(context: Context, key: Key): Failure {
  const isNumeral = typeof key === 'string' && /^-?\d+(\.\d+)?$/.test(key);
  const hint = isNumeral && !isRemote(context) ? ' For the number, add --json-key.' : '';
  return new Failure(`There is no key ${showJson(key)}.${hint}`);
}

/** `tidelog get` */
export const getCommand: Command = {
  usage: 'get <key>',
  summary: "print a key's value",
  details: `Prints a string as it is, bytes as they are (in a pipe), and any other value as JSON.
Exits with 1 if the key is absent.

  tidelog get greeting --dir ./data
  tidelog get 42 --json-key --json --dir ./data`,
  settings,
  flags: { '--json': 'print the value as JSON, whatever its type', ...JSON_KEY },
  async run(context, [text = '']) {
    const { output, flags } = context;
    const key = keyOf(context, text);
    const value = await withKeys(context, {}, key, (keys) => keys.get(key));
    if (value === undefined) throw absent(context, key);
    if (!flags.json && typeof value === 'string') {
      return output.line(output.isTerminal ? value.replace(/[^\n\t]+/g, escapeControls) : value);
    }
    const isRaw = !flags.json && value instanceof Uint8Array && !output.isTerminal;
    return isRaw ? output.flush(value) : output.line(showJson(value));
  },
};

/** `tidelog set` */
export const setCommand: Command = {
  usage: 'set <key> <value>',
  summary: 'give a key a value',
  details: `Stores the value as a string, unless --json is given. Creates the store if need be.

  tidelog set greeting hello --ttl 1h --url redis://127.0.0.1:6380
  tidelog set user:1 '{"name": "Ada"}' --json --dir ./data`,
  settings: [...settings, 'partitions'],
  flags: {
    '--ttl <duration>': 'expire the key after this long, such as 30s or 7d',
    '--json': 'read the value as JSON',
    ...JSON_KEY,
  },
  async run(context, [keyText = '', valueText = '']) {
    const { flags } = context;
    const key = keyOf(context, keyText);
    const value = valueOf(context, valueText);
    const ttl = flags.ttl === undefined ? undefined : parseAs(duration, flags.ttl, '--ttl');
    await withKeys(context, { create: true }, key, (keys) => keys.set(key, value, { ttl }));
  },
};

/** `tidelog delete` */
export const deleteCommand: Command = {
  usage: 'delete <key>',
  summary: 'remove a key',
  details: `Exits with 1 if the key was absent.

  tidelog delete greeting --dir ./data`,
  settings,
  flags: JSON_KEY,
  async run(context, [text = '']) {
    const key = keyOf(context, text);
    const wasPresent = isRemote(context)
      ? await withServer(context, (client) => client.delete(key as string))
      : await withStoreOf(context, {}, key, async (store) => {
          const isPresent = await store.has(key);
          if (isPresent) await store.delete(key);
          return isPresent;
        });
    if (!wasPresent) throw absent(context, key);
  },
};

/** `tidelog keys` */
export const keysCommand: Command = {
  usage: 'keys [prefix]',
  summary: 'list the keys, or those that start with a prefix',
  details: `Prints a key a line, in no set order. One that is not plain text is printed as JSON.

  tidelog keys user: --dir ./data`,
  settings,
  flags: { '--json': 'print every key as JSON' },
  async run(context, [prefix]) {
    async function list(keys: Keys): Promise<void> {
      const format = context.flags.json ? showJson : show;
      for await (const key of keys.keys({ prefix: prefix || undefined })) {
        await context.output.line(format(key));
      }
    }
    await (isRemote(context) ? withServer(context, list) : withEachStore(context, list));
  },
};
