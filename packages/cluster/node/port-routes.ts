import { resp } from '../../server/index.js';
import type { LinkPool } from '../link/link-pool.js';
import type { PartitionTable } from './partition-table.js';
import type { Member, Placement } from '../placement.js';
import { type Routes, unavailable } from '../routing/partition.js';

/** What a node needs to route commands. */
export interface RoutingDeps {
  readonly id: string;
  readonly placement: Placement;
  readonly table: PartitionTable;
}

/** The numbers of all partitions, in ascending order. */
export const everyPartition = ({ partitions }: Placement): number[] =>
  Array.from({ length: partitions }, (_, partition) => partition);

function otherOwner({ id, placement }: RoutingDeps, partition: number): Member | undefined {
  const owner = placement.ownerOf(partition);
  return owner?.id === id ? undefined : owner;
}

/** For the main port, which serves every key by forwarding to its owner. */
export const forwarding = (node: RoutingDeps, links: LinkPool): Routes => ({
  to(partition) {
    const held = node.table.get(partition);
    if (held) return held;
    const owner = otherOwner(node, partition);
    return (owner && links.to(owner)?.partition(partition)) ?? unavailable(partition);
  },
  covered: () => everyPartition(node.placement),
});

/** For a node's own port, which serves local keys and answers MOVED for the rest. */
export const redirecting = (node: RoutingDeps): Routes => ({
  to(partition, slot) {
    const held = node.table.get(partition);
    if (held) return held;
    const owner = otherOwner(node, partition);
    if (!owner || slot === undefined) return unavailable(partition);
    return resp.failure(`MOVED ${slot} ${owner.host}:${owner.port}`);
  },
  covered: () =>
    everyPartition(node.placement).filter(
      (each) => node.table.get(each) ?? node.placement.ownerOf(each)?.id === node.id,
    ),
});

/** For requests that another node forwarded. They are never forwarded again. */
export const localOnly = ({ table }: Pick<RoutingDeps, 'table'>): Routes => ({
  to: (partition) => table.get(partition) ?? unavailable(partition),
  covered: () => [],
});
