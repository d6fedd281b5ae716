import { type Answer, awaited } from '../keyspace/executor.js';
import type { Args } from '../keyspace/store-command.js';
import type { TopicKind, Topics } from '../pubsub/broker.js';
import type { Bytes } from '../resp/bytes.js';
import { checkGlob, globTest } from '../resp/glob.js';
import { array, bulk, bulkOrNothing, integer, push, Refusal, type Reply } from '../resp/replies.js';
import type { Client } from '../state/client.js';
import { type ClientCommand, clientCommand } from './command.js';

function confirm({ protocol, subscriptions }: Client, verb: string, name?: Bytes): Reply {
  return push([bulk(verb), bulkOrNothing(name, protocol), integer(subscriptions.size)], protocol);
}

function subscribeCommand(verb: string, kind: TopicKind): ClientCommand {
  function run(client: Client, [, ...names]: Args): Answer {
    if (kind === 'pattern') names.forEach(checkGlob);
    client.subscriptions.checkLimits(kind, names);
    const each = (name: Bytes): Reply => {
      client.subscriptions.add(kind, name);
      return confirm(client, verb, name);
    };
    const reply = names.map(each).join('');
    const ready = client.server.broker.whenSubscribed?.();
    return ready ? awaited(ready.then(() => reply)) : reply;
  }
  return clientCommand(verb, -2, run, { whileSubscribed: true });
}

function unsubscribeCommand(verb: string, kind: TopicKind): ClientCommand {
  function run(client: Client, [, ...given]: Args): Reply {
    const names = given.length > 0 ? given : client.subscriptions.namesOf(kind);
    const each = (name: Bytes): Reply => {
      client.subscriptions.remove(kind, name);
      return confirm(client, verb, name);
    };
    return names.map(each).join('') || confirm(client, verb);
  }
  return clientCommand(verb, -1, run, { whileSubscribed: true });
}

function publish({ server }: Client, [, channel, message]: Args): Answer {
  const count = server.broker.publish(channel!, message!);
  return typeof count === 'number' ? integer(count) : awaited(count.then(integer));
}

function withTopics({ server }: Client, kind: TopicKind, show: (topics: Topics) => Reply): Answer {
  const all = server.broker.allTopics?.(kind);
  return all
    ? awaited(all.then(show).catch(server.toErrorReply))
    : show(server.broker.topics(kind));
}

/** Publish and subscribe. */
export const PUBSUB_COMMANDS = [
  subscribeCommand('subscribe', 'channel'),
  subscribeCommand('psubscribe', 'pattern'),
  unsubscribeCommand('unsubscribe', 'channel'),
  unsubscribeCommand('punsubscribe', 'pattern'),
  clientCommand('publish', 3, publish),
  clientCommand('pubsub|channels', -2, (client, [, name, pattern, ...rest]) => {
    if (rest.length > 0) {
      const problem = `unknown subcommand or wrong number of arguments for '${name}'`;
      throw new Refusal(`ERR ${problem}. Try PUBSUB HELP.`);
    }
    const matches = pattern === undefined ? () => true : globTest(pattern);
    return withTopics(client, 'channel', (all) => array([...all.keys()].filter(matches).map(bulk)));
  }),
  clientCommand('pubsub|numsub', -2, (client, [, , ...names]) =>
    withTopics(client, 'channel', (all) =>
      array(names.flatMap((name) => [bulk(name), integer(all.get(name)?.size ?? 0)])),
    ),
  ),
  clientCommand('pubsub|numpat', 2, (client) =>
    withTopics(client, 'pattern', (all) => integer(all.size)),
  ),
];
