import type { Answer } from '../keyspace/executor.js';
import type { Args } from '../keyspace/store-command.js';
import { failure, OK, Refusal, type Reply, status } from '../resp/replies.js';
import type { Client } from '../state/client.js';
import { wrongArity } from './arguments.js';
import { type ClientCommand, type Command, hasArity } from './command.js';
import { KEY_COUNTS } from './key-statistics.js';
import { lookUp, refuseUnknown } from './table.js';

const QUEUED = status('QUEUED');

/** Runs a client's request, queues it in the client's transaction, or refuses it. Never throws. */
export function dispatch(client: Client, args: Args): Answer {
  const { replyMode } = client;
  if (replyMode === 'on') return handle(client, args);
  if (replyMode === 'skip') client.replyMode = 'on';
  const answer = handle(client, args);
  const repliesAgain =
    replyMode === 'off' || (client.lastCommand === 'client|reply' && answer === OK);
  if (repliesAgain && client.replyMode === 'on') return answer;
  // Subscription confirmations are push messages, which CLIENT REPLY does not suppress.
  const isPush = client.lastCommand.endsWith('subscribe');
  const filter = (reply: Reply): Reply => (isPush && !reply.startsWith('-') ? reply : '');
  return typeof answer === 'string'
    ? filter(answer)
    : { ...answer, reply: answer.reply.then(filter) };
}

function handle(client: Client, args: Args): Answer {
  let command: Command | undefined;
  try {
    command = lookUp(args);
    client.lastCommand = command.name;
    checkAllowed(client, command, args);
    if (client.multi && (command.on === 'store' || command.inMulti !== 'runs')) {
      client.multi.add(args, command.on === 'client' ? run.bind(null, client, command) : undefined);
      if (command.name === 'select') client.multi.hasDatabase = args[1] === '0';
      return QUEUED;
    }
  } catch (error) {
    return refuse(client, error as Refusal, command, args);
  }
  if (command.on === 'client') return run(client, command, args);
  return client.server.executor.run(command, args, client.protocol);
}

function run(client: Client, command: ClientCommand, args: Args): Answer {
  try {
    return command.run(client, args);
  } catch (error) {
    return client.server.toErrorReply(error);
  }
}

function checkAllowed(client: Client, command: Command, args: Args): void {
  if (command === KEY_COUNTS) refuseUnknown(args);
  if (!hasArity(command, args)) throw wrongArity(command.name);
  const rules = command.on === 'client' ? command : undefined;
  if (!client.isAuthenticated && !rules?.beforeAuth) {
    throw new Refusal('NOAUTH Authentication required.');
  }
  if (client.multi && rules?.inMulti === 'refused') {
    throw new Refusal('ERR Command not allowed inside a transaction');
  }
  if (client.inSubscriberMode && !rules?.whileSubscribed) {
    throw new Refusal(
      `ERR Can't execute '${command.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / ` +
        'PING / QUIT / RESET are allowed in this context',
    );
  }
  if (!(client.multi ?? client).hasDatabase && (command.on === 'store' || command.keys)) {
    throw new Refusal(
      'ERR no database is selected: this server has only database 0, and refuses SELECT of any ' +
        "other. Send SELECT 0, or remove the database number from the client's URL",
    );
  }
}

function refuse(client: Client, refusal: Refusal, command: Command | undefined, args: Args): Reply {
  // A web page can make a browser send commands to a loopback port, as the body of a request.
  if (/^(post|host:)$/i.test(args[0]!)) {
    client.connection.hangUp('protocol', 'It sent HTTP, as a web page might to attack the server.');
    return '';
  }
  if (client.multi) client.multi.hasErrors = true;
  else if (command?.name === 'select' && args[1] !== '0') client.hasDatabase = false;
  if (command?.name !== 'exec') return client.server.toErrorReply(refusal);
  client.discard();
  const why = refusal.message.replace(/^ERR /, '');
  return failure(`EXECABORT Transaction discarded because of: ${why}`);
}
