import type { Client } from '../connection/client.js';
import { Multi } from '../connection/multi.js';
import { type Answer, awaited } from '../execution/executor.js';
import { replyTooLarge } from '../execution/failures.js';
import { array, OK, Refusal, type Reply } from '../resp/replies.js';
import { ALL_KEYS, type Args, local } from './command.js';

const TOO_LARGE = replyTooLarge().reply;

/** The store's commands run as one step. The others, such as PUBLISH, follow if that succeeds. */
async function execute(client: Client, { queued }: Multi): Promise<Reply> {
  const { id, protocol, server } = client;
  const requests = queued.filter(({ command }) => command.on === 'store').map(({ args }) => args);
  const fromStore = await server.executor.transact({ client: id, protocol, requests });
  if (typeof fromStore === 'string') return fromStore;
  const replies: Reply[] = [];
  let next = 0;
  let bytes = fromStore.reduce((sum, reply) => sum + reply.length, 0);
  for (const { command, args } of queued) {
    if (command.on === 'store') {
      replies.push(fromStore[next++]!);
      continue;
    }
    const answer = client.attempt(command, args);
    const reply = typeof answer === 'string' ? answer : await answer.reply;
    replies.push((bytes += reply.length) > server.settings.maxReplySize ? TOO_LARGE : reply);
  }
  return array(replies);
}

function exec(client: Client): Answer {
  const { multi } = client;
  if (!multi) throw new Refusal('ERR EXEC without MULTI');
  if (multi.isSpoiled) {
    client.discard();
    throw new Refusal('EXECABORT Transaction discarded because of previous errors.');
  }
  client.multi = undefined;
  return awaited(execute(client, multi).catch(client.server.explain));
}

function multi(client: Client): Reply {
  if (client.multi) throw new Refusal('ERR MULTI calls can not be nested');
  client.multi = new Multi(client.server.settings);
  return OK;
}

function discard(client: Client): Reply {
  if (!client.multi) throw new Refusal('ERR DISCARD without MULTI');
  client.discard();
  return OK;
}

function watch(client: Client, args: Args): Answer {
  if (client.multi) throw new Refusal('ERR WATCH inside MULTI is not allowed');
  return client.server.executor.watch(client.id, args.slice(1));
}

/** MULTI and its companions. */
export const TRANSACTION_COMMANDS = [
  local('multi', 1, multi, { inMulti: 'runs' }),
  local('exec', 1, exec, { inMulti: 'runs' }),
  local('discard', 1, discard, { inMulti: 'runs' }),
  local('watch', -2, watch, { inMulti: 'runs', keys: ALL_KEYS }),
  local('unwatch', 1, (client) => (client.server.executor.unwatch(client.id), OK)),
];
