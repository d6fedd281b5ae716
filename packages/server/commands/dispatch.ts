import type { Answer } from '../keyspace/executor.js';
import type { Args } from '../keyspace/store-command.js';
import { failure, Refusal, type Reply, status } from '../resp/replies.js';
import type { Client } from '../state/client.js';
import { wrongArity } from './arguments.js';
import { type ClientCommand, type Command, hasArity } from './command.js';
import { lookUp } from './table.js';

const QUEUED = status('QUEUED');

/** Runs a client's request, queues it in the client's transaction, or refuses it. Never throws. */
export function dispatch(client: Client, args: Args): Answer {
  let command: Command | undefined;
  try {
    command = lookUp(args);
    checkAllowed(client, command, args);
    if (client.multi && (command.on === 'store' || command.inMulti !== 'runs')) {
      client.multi.add(args, command.on === 'client' ? run.bind(null, client, command) : undefined);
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
}

function refuse(client: Client, refusal: Refusal, command: Command | undefined, args: Args): Reply {
  // A web page can make a browser send commands to a loopback port, as the body of a request.
  if (/^(post|host:)$/i.test(args[0]!)) {
    client.connection.hangUp('protocol', 'It sent HTTP, as a web page might to attack the server.');
    return '';
  }
  if (client.multi) client.multi.hasErrors = true;
  if (command?.name !== 'exec') return client.server.toErrorReply(refusal);
  client.discard();
  const why = refusal.message.replace(/^ERR /, '');
  return failure(`EXECABORT Transaction discarded because of: ${why}`);
}
