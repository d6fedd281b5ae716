import { replyTooLarge } from '../base/failures.js';
import { type Answer, awaited } from '../keyspace/executor.js';
import { ALL_KEYS, type Args } from '../keyspace/store-command.js';
import { array, OK, Refusal, type Reply } from '../resp/replies.js';
import type { Client } from '../state/client.js';
import { Multi } from '../state/multi.js';
import { clientCommand } from './command.js';

const TOO_LARGE = replyTooLarge().reply;

/** Runs the store commands atomically, and then, if that succeeded, the others, such as PUBLISH. */
async function execute(client: Client, { queued }: Multi): Promise<Reply> {
  const { id, protocol, server } = client;
  const requests = queued.filter(({ run }) => !run).map(({ args }) => args);
  const fromStore = await server.executor.transact({ client: id, protocol, requests });
  if (typeof fromStore === 'string') return fromStore;
  const replies: Reply[] = [];
  let next = 0;
  let bytes = fromStore.reduce((sum, reply) => sum + reply.length, 0);
  for (const { args, run } of queued) {
    if (!run) {
      replies.push(fromStore[next++]!);
      continue;
    }
    const answer = run(args);
    const reply = typeof answer === 'string' ? answer : await answer.reply;
    replies.push((bytes += reply.length) > server.settings.maxReplySize ? TOO_LARGE : reply);
  }
  return array(replies);
}

function exec(client: Client): Answer {
  const { multi } = client;
  if (!multi) throw new Refusal('ERR EXEC without MULTI');
  if (multi.hasErrors) {
    client.discard();
    throw new Refusal('EXECABORT Transaction discarded because of previous errors.');
  }
  client.multi = undefined;
  return awaited(execute(client, multi).catch(client.server.toErrorReply));
}

function multi(client: Client): Reply {
  if (client.multi) throw new Refusal('ERR MULTI calls can not be nested');
  client.multi = new Multi(client.server.settings, client.hasDatabase);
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

/** The transaction commands. */
export const TRANSACTION_COMMANDS = [
  clientCommand('multi', 1, multi, { inMulti: 'runs' }),
  clientCommand('exec', 1, exec, { inMulti: 'runs' }),
  clientCommand('discard', 1, discard, { inMulti: 'runs' }),
  clientCommand('watch', -2, watch, { inMulti: 'runs', keys: ALL_KEYS }),
  clientCommand('unwatch', 1, (client) => (client.server.executor.unwatch(client.id), OK)),
];
