import { createHash } from 'node:crypto';
import {
  type Args,
  excerpt,
  fromText,
  type Protocol,
  type Reply,
  resp,
  wrongArity,
} from '../../server/index.js';
import type { Member, Placement } from '../placement.js';
import { slotOf, SLOTS, slotsOf } from '../slots.js';

const { array, bulk, integer, map, verbatim } = resp;

/** A node with its slot ranges. */
interface Shard {
  readonly name: string;
  readonly host: string;
  readonly port: number;
  readonly ranges: [first: number, last: number][];
}

/** Clients expect 40 hex digits. */
const nameOf = (id: string): string => createHash('sha1').update(id).digest('hex');

function shardsOf(placement: Placement): Shard[] {
  const shards = new Map<string, Shard>();
  function shardOf({ id, host, port }: Member): Shard {
    const shard = shards.get(id) ?? { name: nameOf(id), host: fromText(host), port, ranges: [] };
    shards.set(id, shard);
    return shard;
  }
  placement.members().forEach(shardOf);
  for (let partition = 0; partition < placement.partitions; partition++) {
    const owner = placement.ownerOf(partition);
    if (!owner) continue;
    const { ranges } = shardOf(owner);
    const [first, last] = slotsOf(partition, placement.partitions);
    const before = ranges.at(-1);
    if (before?.[1] === first - 1) before[1] = last;
    else ranges.push([first, last]);
  }
  return [...shards.values()];
}

function slots(shards: Shard[], protocol: Protocol): Reply {
  const runs = shards.flatMap((shard) => shard.ranges.map((range) => ({ range, ...shard })));
  runs.sort((a, b) => a.range[0] - b.range[0]);
  const each = runs.map(({ range, host, port, name }) => {
    const node = array([bulk(host), integer(port), bulk(name), map([], protocol)]);
    return array([...range.map(integer), node]);
  });
  return array(each);
}

function shard({ name, host, port, ranges }: Shard, protocol: Protocol): Reply {
  const node = {
    id: bulk(name),
    port: integer(port),
    ip: bulk(host),
    endpoint: bulk(host),
    role: bulk('master'),
    'replication-offset': integer(0),
    health: bulk('online'),
  };
  const nodes = array([map(Object.entries(node), protocol)]);
  return map(Object.entries({ slots: array(ranges.flat().map(integer)), nodes }), protocol);
}

function line({ name, host, port, ranges }: Shard, self: string): string {
  const flags = name === self ? 'myself,master' : 'master';
  const runs = ranges.map(([first, last]) => (first === last ? ` ${first}` : ` ${first}-${last}`));
  return `${name} ${host}:${port}@${port} ${flags} - 0 0 0 connected${runs.join('')}\n`;
}

function info(shards: Shard[], { partitions }: Placement): string {
  const ranges = shards.flatMap((each) => each.ranges);
  const served = ranges.reduce((total, [first, last]) => total + last - first + 1, 0);
  const fields = {
    state: served === SLOTS ? 'ok' : 'fail',
    slots_assigned: served,
    slots_ok: served,
    slots_pfail: 0,
    slots_fail: SLOTS - served,
    known_nodes: shards.length,
    size: shards.filter((each) => each.ranges.length > 0).length,
    current_epoch: 0,
    my_epoch: 0,
    partitions,
  };
  const lines = Object.entries(fields).map(([name, value]) => `cluster_${name}:${value}\r\n`);
  return lines.join('');
}

/** Answers CLUSTER from a placement, as the node with this id. Throws a `Refusal`. */
export function describeCluster(
  placement: Placement,
  id: string,
  args: Args,
  protocol: Protocol,
): Reply {
  const shards = (): Shard[] => shardsOf(placement);
  const lines = (): string[] => shards().map((each) => line(each, nameOf(id)));
  const answers: Record<string, () => Reply> = {
    slots: () => slots(shards(), protocol),
    shards: () => array(shards().map((each) => shard(each, protocol))),
    nodes: () => verbatim(lines().join(''), protocol),
    info: () => verbatim(info(shards(), placement), protocol),
    myid: () => bulk(nameOf(id)),
    keyslot: () => integer(slotOf(args[2]!)),
  };
  const name = args[1]!.toLowerCase();
  if (!Object.hasOwn(answers, name)) {
    const known = Object.keys(answers).join(', ').toUpperCase();
    throw new resp.Refusal(`ERR unknown subcommand '${excerpt(args[1]!)}'. Try ${known}.`);
  }
  if (args.length !== (name === 'keyslot' ? 3 : 2)) throw wrongArity(`cluster|${name}`);
  return answers[name]!();
}
