import { createHash, timingSafeEqual } from 'node:crypto';
import type { Args } from '../keyspace/store-command.js';
import { type Bytes, toArray } from '../resp/bytes.js';
import { array, bulk, integer, map, OK, Refusal, type Reply, status } from '../resp/replies.js';
import type { Client } from '../state/client.js';
import { checkDatabase, excerpt, syntaxError, toInteger, wrongArity } from './arguments.js';
import { checkedName } from './client-admin.js';
import { clientCommand } from './command.js';
import { modeOf, REDIS_VERSION } from './info.js';

/**
 * Digests are compared instead of passwords, so that timing does not reveal the password's length.
 */
const digest = (secret: string | Buffer): Buffer => createHash('sha256').update(secret).digest();

function authenticate(client: Client, user: Bytes, given: Bytes): void {
  const { password } = client.server.settings;
  const isRight =
    password === undefined || timingSafeEqual(digest(toArray(given)), digest(password));
  if (isRight && user === 'default') return void (client.isAuthenticated = true);
  client.server.report({ type: 'authFailure', client: client.id, address: client.address });
  throw new Refusal('WRONGPASS invalid username-password pair or user is disabled.');
}

function auth(client: Client, args: Args): Reply {
  if (args.length > 3) throw syntaxError();
  if (args.length === 2 && client.server.settings.password === undefined) {
    throw new Refusal(
      'ERR AUTH <password> called without any password configured for the default user. ' +
        'Are you sure your configuration is correct?',
    );
  }
  authenticate(client, args.length === 3 ? args[1]! : 'default', args.at(-1)!);
  return OK;
}

function hello(client: Client, args: Args): Reply {
  const [, version = String(client.protocol)] = args;
  const protocol = Number(toInteger(version, 'Protocol version is not an integer or out of range'));
  if (protocol !== 2 && protocol !== 3) throw new Refusal('NOPROTO unsupported protocol version');
  let { name } = client;
  let login: [user: Bytes, password: Bytes] | undefined;
  for (let i = 2; i < args.length; i++) {
    const option = args[i]!.toLowerCase();
    if (option === 'auth' && i + 2 < args.length) login = [args[++i]!, args[++i]!];
    else if (option === 'setname' && i + 1 < args.length) name = checkedName(args[++i]!);
    else throw new Refusal(`ERR Syntax error in HELLO option '${excerpt(args[i]!)}'`);
  }
  if (login) authenticate(client, ...login);
  if (!client.isAuthenticated) {
    throw new Refusal(
      'NOAUTH HELLO must be called with the client already authenticated, otherwise the ' +
        'HELLO AUTH <user> <pass> option can be used to authenticate the client and ' +
        'select the RESP protocol version at the same time',
    );
  }
  client.name = name;
  client.protocol = protocol;
  const facts = {
    server: bulk('redis'),
    version: bulk(REDIS_VERSION),
    proto: integer(protocol),
    id: integer(client.id),
    mode: bulk(modeOf(client.server)),
    role: bulk('master'),
    modules: array([]),
  };
  return map(Object.entries(facts), protocol);
}

function ping(client: Client, [, text, ...rest]: Args): Reply {
  if (rest.length > 0) throw wrongArity('ping');
  if (client.inSubscriberMode) return array([bulk('pong'), bulk(text ?? '')]);
  return text === undefined ? status('PONG') : bulk(text);
}

function select(client: Client, args: Args): Reply {
  client.hasDatabase = args[1] === '0';
  checkDatabase(args[1]!);
  return OK;
}

const AT_ANY_TIME = { beforeAuth: true, whileSubscribed: true, inMulti: 'runs' } as const;

/** Opening, checking and ending a connection. */
export const CONNECTION_COMMANDS = [
  clientCommand('auth', -2, auth, { beforeAuth: true }),
  clientCommand('hello', -1, hello, { beforeAuth: true }),
  clientCommand('ping', -1, ping, { whileSubscribed: true }),
  clientCommand('echo', 2, (_client, args) => bulk(args[1]!)),
  clientCommand('select', 2, select),
  clientCommand('quit', -1, (client) => (client.connection.hangUp('client'), OK), AT_ANY_TIME),
  clientCommand('reset', 1, (client) => (client.reset(), status('RESET')), AT_ANY_TIME),
];
