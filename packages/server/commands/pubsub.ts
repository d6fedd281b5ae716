import type { Client } from '../connection/client.js';
import { type Answer, awaited } from '../execution/executor.js';
import type { TopicKind, Topics } from '../pubsub/broker.js';
import { checkGlob, globTest } from '../glob.js';
import type { Bytes } from '../resp/bytes.js';
import { array, bulk, bulkOrNothing, integer, push, Refusal, type Reply } from '../resp/replies.js';
import { type Args, type ClientCommand, local } from './command.js';

function confirm({ protocol, subscriptions }: Client, verb: string, name?: Bytes): Reply {
  return push([bulk(verb), bulkOrNothing(name, protocol), integer(subscriptions.size)], protocol);
}

function subscribing(verb: string, kind: TopicKind): ClientCommand {
  function run(client: Client, [, ...names]: Args): Answer {
    if (kind === 'pattern') names.forEach(checkGlob);
    client.subscriptions.checkRoom(kind, names);
    const each = (name: Bytes): Reply => {
      client.subscriptions.add(kind, name);
      return confirm(client, verb, name);
    };
    const reply = names.map(each).join('');
    const ready = client.server.broker.whenSubscribed?.();
    return ready ? awaited(ready.then(() => reply)) : reply;
  }
  return local(verb, -2, run, { whileSubscribed: true });
}

function unsubscribing(verb: string, kind: TopicKind): ClientCommand {
  function run(client: Client, [, ...given]: Args): Reply {
    const names = given.length > 0 ? given : client.subscriptions.namesOf(kind);
    const each = (name: Bytes): Reply => {
      client.subscriptions.remove(kind, name);
      return confirm(client, verb, name);
    };
    return names.map(each).join('') || confirm(client, verb);
  }
  return local(verb, -1, run, { whileSubscribed: true });
}

function publish({ server }: Client, [, channel, message]: Args): Answer {
  const count = server.broker.publish(channel!, message!);
  return typeof count === 'number' ? integer(count) : awaited(count.then(integer));
}

function survey({ server }: Client, kind: TopicKind, show: (topics: Topics) => Reply): Answer {
  const all = server.broker.allTopics?.(kind);
  return all ? awaited(all.then(show).catch(server.explain)) : show(server.broker.topics(kind));
}

/** Publish and subscribe. */
export const PUBSUB_COMMANDS = [
  subscribing('subscribe', 'channel'),
  subscribing('psubscribe', 'pattern'),
  unsubscribing('unsubscribe', 'channel'),
  unsubscribing('punsubscribe', 'pattern'),
  local('publish', 3, publish),
  local('pubsub|channels', -2, (client, [, name, pattern, ...rest]) => {
    if (rest.length > 0) {
      const problem = `unknown subcommand or wrong number of arguments for '${name}'`;
      throw new Refusal(`ERR ${problem}. Try PUBSUB HELP.`);
    }
    const matches = pattern === undefined ? () => true : globTest(pattern);
    return survey(client, 'channel', (all) => array([...all.keys()].filter(matches).map(bulk)));
  }),
  local('pubsub|numsub', -2, (client, [, , ...names]) =>
    survey(client, 'channel', (all) =>
      array(names.flatMap((name) => [bulk(name), integer(all.get(name)?.size ?? 0)])),
    ),
  ),
  local('pubsub|numpat', 2, (client) => survey(client, 'pattern', (all) => integer(all.size))),
];
