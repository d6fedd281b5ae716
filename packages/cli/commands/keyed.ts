// The commands that read and write one key, in a directory or on a server.

import type { Expiry } from '../../core/index.js';
import type { Command, Context } from '../context/command.js';
import { type Access, type AnyStore, type StoreKey, withStoreOf } from '../context/directory.js';
import { JSON_KEY_FLAG, keyOperand, valueOperand } from '../context/operands.js';
import { isRemote, withServer } from '../context/remote.js';
import { isSharedNow, type JoinedStore, withSharedStore } from '../context/shared.js';
import { Failure } from '../io/failures.js';
import { duration } from '../settings/kinds.js';
import { parseAs } from '../settings/resolve.js';
import { REMOTE_SETTINGS, STORE_SETTINGS } from '../settings/table.js';
import { escapeControls, showJson } from '../text/display.js';

/** What a store and a client have in common. */
interface Keys {
  get(key: StoreKey): Promise<unknown>;
  set(key: StoreKey, value: unknown, expiry?: Expiry): Promise<void>;
}

const settings = [...STORE_SETTINGS, ...REMOTE_SETTINGS];

/** Runs work on the key's store. Writing joins a shared store; reading needs no lock at all. */
async function withLocalStore<T>(
  context: Context,
  access: Access,
  key: StoreKey,
  work: (store: AnyStore | JoinedStore) => Promise<T>,
): Promise<T> {
  const joins = access !== 'read' && (await isSharedNow(context));
  return joins ? withSharedStore(context, work) : withStoreOf(context, access, key, work);
}

const withKeys = <T>(
  context: Context,
  access: Access,
  key: StoreKey,
  work: (keys: Keys) => Promise<T>,
): Promise<T> =>
  isRemote(context) ? withServer(context, work) : withLocalStore(context, access, key, work);

function absent(context: Context, key: StoreKey): Failure {
  const isJson = typeof key === 'string' && /^(-?\d+(\.\d+)?|\[.*\])$/.test(key);
  const meant = isJson && key.startsWith('[') ? 'array' : 'number';
  const hint = isJson && !isRemote(context) ? ` For the ${meant}, add --json-key.` : '';
  return new Failure(`There is no key ${showJson(key)}.${hint}`);
}

/** `tidelog get` */
export const getCommand: Command = {
  usage: 'get <key>',
  summary: "print a key's value",
  details: `Prints a string as it is, bytes as they are (in a pipe), and any other value as JSON.
Exits with 1 if the key is absent.

  tidelog get greeting --dir ./data
  tidelog get '["note", 42]' --json-key --json --dir ./data`,
  settings,
  flags: { '--json': 'print the value as JSON, whatever its type', ...JSON_KEY_FLAG },
  async run(context, [text = '']) {
    const { output, flags } = context;
    const key = keyOperand(context, text);
    const value = await withKeys(context, 'read', key, (keys) => keys.get(key));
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
    ...JSON_KEY_FLAG,
  },
  async run(context, [keyText = '', valueText = '']) {
    const { flags } = context;
    const key = keyOperand(context, keyText);
    const value = valueOperand(context, valueText);
    const ttl = flags.ttl === undefined ? undefined : parseAs(duration, flags.ttl, '--ttl');
    await withKeys(context, 'create', key, (keys) => keys.set(key, value, { ttl }));
  },
};

/** `tidelog delete` */
export const deleteCommand: Command = {
  usage: 'delete <key>',
  summary: 'remove a key',
  details: `Exits with 1 if the key was absent.

  tidelog delete greeting --dir ./data`,
  settings,
  flags: JSON_KEY_FLAG,
  async run(context, [text = '']) {
    const key = keyOperand(context, text);
    const wasPresent = isRemote(context)
      ? await withServer(context, (client) => client.delete(key as string))
      : await withLocalStore(context, 'write', key, async (store) => {
          let isPresent = false;
          await store.transact([key], ([held]) => {
            isPresent = held !== undefined;
            return isPresent ? [{ type: 'delete', key }] : [];
          });
          return isPresent;
        });
    if (!wasPresent) throw absent(context, key);
  },
};
