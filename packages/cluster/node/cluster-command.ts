import { createHash } from 'node:crypto';
import {
  type Answer,
  type Args,
  awaited,
  excerpt,
  fromText,
  type Protocol,
  type Reply,
  resp,
  wrongArity,
} from '../../server/index.js';
import type { Member } from '../placement.js';
import { slotOf, SLOTS, slotsOf } from '../slots.js';
import { seemsAvailable } from './health.js';
import { everyPartition, type RoutingDeps } from './port-routes.js';

const { array, bulk, integer, map, verbatim } = resp;

/** A node with its slot ranges. */
interface Shard {
  readonly name: string;
  readonly host: string;
  readonly port: number;
  readonly ranges: [first: number, last: number][];
  /** Whether it owns partitions and serves none of them. */
  isFailing: boolean;
}

/** Clients expect 40 hex digits. */
const nameOf = (id: string): string => createHash('sha1').update(id).digest('hex');

function shardsOf(node: RoutingDeps): Shard[] {
  const { placement } = node;
  const shards = new Map<string, Shard>();
  function shardOf({ id, host, port }: Member): Shard {
    const address = { name: nameOf(id), host: fromText(host), port };
    const shard = shards.get(id) ?? { ...address, ranges: [], isFailing: false };
    shards.set(id, shard);
    return shard;
  }
  placement.members().forEach(shardOf);
  for (let partition = 0; partition < placement.partitions; partition++) {
    const owner = placement.ownerOf(partition);
    if (!owner) continue;
    const shard = shardOf(owner);
    const [first, last] = slotsOf(partition, placement.partitions);
    const before = shard.ranges.at(-1);
    shard.isFailing = (!before || shard.isFailing) && !seemsAvailable(node, partition);
    if (before?.[1] === first - 1) before[1] = last;
    else shard.ranges.push([first, last]);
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

function shard({ name, host, port, ranges, isFailing }: Shard, protocol: Protocol): Reply {
  const node = {
    id: bulk(name),
    port: integer(port),
    ip: bulk(host),
    endpoint: bulk(host),
    role: bulk('master'),
    'replication-offset': integer(0),
    health: bulk(isFailing ? 'failed' : 'online'),
  };
  const nodes = array([map(Object.entries(node), protocol)]);
  return map(Object.entries({ slots: array(ranges.flat().map(integer)), nodes }), protocol);
}

function line({ name, host, port, ranges, isFailing }: Shard, self: string): string {
  const flags = `${name === self ? 'myself,' : ''}master${isFailing ? ',fail?' : ''}`;
  const link = isFailing && name !== self ? 'disconnected' : 'connected';
  const runs = ranges.map(([first, last]) => (first === last ? ` ${first}` : ` ${first}-${last}`));
  return `${name} ${host}:${port}@${port} ${flags} - 0 0 0 ${link}${runs.join('')}\n`;
}

/** The state is `ok` only if no partition is `unavailable`. */
function info(node: RoutingDeps, unavailable: readonly number[]): string {
  const { placement } = node;
  const { partitions } = placement;
  const shards = shardsOf(node);
  const countSlots = (some: readonly number[]): number =>
    some.map((p) => slotsOf(p, partitions)).reduce((n, [first, last]) => n + last - first + 1, 0);
  const down = countSlots(unavailable);
  const unowned = countSlots(unavailable.filter((partition) => !placement.ownerOf(partition)));
  const fields = {
    state: down === 0 ? 'ok' : 'fail',
    slots_assigned: SLOTS - unowned,
    slots_ok: SLOTS - down,
    slots_pfail: down - unowned,
    slots_fail: unowned,
    known_nodes: shards.length,
    size: shards.filter((each) => each.ranges.length > 0).length,
    current_epoch: 0,
    my_epoch: 0,
    partitions,
  };
  const lines = Object.entries(fields).map(([name, value]) => `cluster_${name}:${value}\r\n`);
  return lines.join('');
}

/**
 * Answers CLUSTER. Throws a `Refusal`.
 *
 * @param probe Finds the partitions that do not answer, on a port that forwards. Clients of a port
 *   that redirects go straight to the owners, so there the links between nodes do not matter.
 */
export function describeCluster(
  node: RoutingDeps,
  args: Args,
  protocol: Protocol,
  probe?: () => Promise<number[]>,
): Answer {
  const { id, placement } = node;
  const shards = (): Shard[] => shardsOf(node);
  const lines = (): string[] => shards().map((each) => line(each, nameOf(id)));
  const infoReply = (unavailable: number[]): Reply => verbatim(info(node, unavailable), protocol);
  const suspected = (): number[] =>
    everyPartition(placement).filter((partition) => !seemsAvailable(node, partition));
  const answers: Record<string, () => Answer> = {
    slots: () => slots(shards(), protocol),
    shards: () => array(shards().map((each) => shard(each, protocol))),
    nodes: () => verbatim(lines().join(''), protocol),
    info: () => (probe ? awaited(probe().then(infoReply)) : infoReply(suspected())),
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
