import type { Args } from '../keyspace/store-command.js';
import { type Bytes, detached } from '../resp/bytes.js';
import { bulkOrNothing, integer, OK, Refusal, type Reply, verbatim } from '../resp/replies.js';
import type { Client } from '../state/client.js';
import { excerpt, syntaxError, toInteger } from './arguments.js';
import { clientCommand } from './command.js';

const MAX_NAME_BYTES = 1024;

/** Validates a client's name, so that it cannot forge a field of CLIENT LIST. '' means no name. */
export function checkedName(name: Bytes): Bytes | undefined {
  if (!/^[!-~]*$/.test(name)) {
    throw new Refusal('ERR Client names cannot contain spaces, newlines or special characters.');
  }
  if (name.length <= MAX_NAME_BYTES) return detached(name) || undefined;
  throw new Refusal(`ERR Client names cannot be longer than ${MAX_NAME_BYTES} bytes.`);
}

/** A line of CLIENT LIST. Libraries need every field of Redis's, so those with no meaning are 0. */
function describe(client: Client): Bytes {
  const { subscriptions, multi, connection } = client;
  const secondsSince = (time: number): number => Math.floor((performance.now() - time) / 1000);
  const fields = {
    id: client.id,
    addr: client.address,
    laddr: connection.localAddress,
    fd: -1,
    name: client.name ?? '',
    age: secondsSince(client.connectedAt),
    idle: secondsSince(connection.activeAt),
    flags: (subscriptions.size > 0 ? 'P' : '') + (multi ? 'x' : '') || 'N',
    db: 0,
    sub: subscriptions.namesOf('channel').length,
    psub: subscriptions.namesOf('pattern').length,
    ssub: 0,
    multi: multi?.queued.length ?? -1,
    qbuf: connection.unparsedBytes,
    'qbuf-free': 0,
    'argv-mem': 0,
    'multi-mem': multi?.bytes ?? 0,
    rbs: 0,
    rbp: 0,
    obl: 0,
    oll: 0,
    omem: connection.unsentBytes,
    'tot-mem': connection.unparsedBytes + connection.unsentBytes + (multi?.bytes ?? 0),
    events: connection.unsentBytes > 0 ? 'rw' : 'r',
    cmd: client.lastCommand,
    user: 'default',
    redir: -1,
    resp: client.protocol,
  };
  const pairs = Object.entries(fields).map(([name, value]) => `${name}=${value}`);
  return `${pairs.join(' ')}\n`;
}

function ofType(type: Bytes): (client: Client) => boolean {
  const name = type.toLowerCase();
  if (!['normal', 'pubsub', 'master', 'replica', 'slave'].includes(name)) {
    throw new Refusal(`ERR Unknown client type '${excerpt(type)}'`);
  }
  return ({ subscriptions }) => name === (subscriptions.size > 0 ? 'pubsub' : 'normal');
}

function list({ server, protocol }: Client, [, , filter, ...values]: Args): Reply {
  let clients = server.all();
  if (filter?.toLowerCase() === 'type' && values.length === 1) {
    clients = clients.filter(ofType(values[0]!));
  } else if (filter?.toLowerCase() === 'id' && values.length > 0) {
    const ids = new Set(values.map((id) => Number(toInteger(id, 'Invalid client ID'))));
    clients = clients.filter(({ id }) => ids.has(id));
  } else if (filter !== undefined) throw syntaxError();
  return verbatim(clients.map(describe).join(''), protocol);
}

function kill(self: Client, [, , ...given]: Args): Reply {
  const isOldForm = given.length === 1;
  const filters = isOldForm ? ['addr', given[0]!, 'skipme', 'no'] : given;
  let clients = self.server.all();
  let skipsSelf = true;
  for (let i = 0; i < filters.length; i += 2) {
    const [filter, value] = [filters[i]!.toLowerCase(), filters[i + 1]];
    if (value === undefined) throw syntaxError();
    if (filter === 'id') {
      const id = Number(toInteger(value, 'client-id should be greater than 0'));
      clients = clients.filter((client) => client.id === id);
    } else if (filter === 'addr') clients = clients.filter(({ address }) => address === value);
    else if (filter === 'type') clients = clients.filter(ofType(value));
    else if (filter === 'skipme' && /^(yes|no)$/i.test(value)) skipsSelf = /^y/i.test(value);
    else throw syntaxError();
  }
  const targets = clients.filter((client) => client !== self || !skipsSelf);
  for (const client of targets) client.connection.hangUp('killed');
  if (isOldForm && targets.length === 0) throw new Refusal('ERR No such client');
  return isOldForm ? OK : integer(targets.length);
}

function setReplyMode(client: Client, args: Args): Reply {
  const mode = args[2]!.toLowerCase();
  if (mode !== 'on' && mode !== 'off' && mode !== 'skip') throw syntaxError();
  if (mode !== 'skip' || client.replyMode !== 'off') client.replyMode = mode;
  return mode === 'on' ? OK : '';
}

/** CLIENT. Like Redis 7.0 it has no SETINFO, and libraries expect that to be refused. */
export const CLIENT_COMMANDS = [
  clientCommand('client|id', 2, ({ id }) => integer(id)),
  clientCommand('client|getname', 2, ({ name, protocol }) => bulkOrNothing(name, protocol)),
  clientCommand('client|setname', 3, (client, args) => ((client.name = checkedName(args[2]!)), OK)),
  clientCommand('client|info', 2, (client) => verbatim(describe(client), client.protocol)),
  clientCommand('client|list', -2, list),
  clientCommand('client|kill', -3, kill),
  // Inside MULTI it would leave EXEC's array with fewer replies than it declares.
  clientCommand('client|reply', 3, setReplyMode, { inMulti: 'refused' }),
];
