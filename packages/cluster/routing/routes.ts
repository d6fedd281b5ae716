import { type Reply, resp } from '../../server/index.js';
import type { Links } from '../link/links.js';
import type { Holdings } from '../node/holdings.js';
import type { Member, Placement } from '../placement.js';
import { type Owner, unavailable } from './owner.js';

/** How one kind of port reaches partitions. */
export interface Routes {
  /** The partition's owner, or the error to give. `slot` is what a redirection names. */
  to(partition: number, slot?: number): Owner | Reply;
  /** The partitions that a command about all keys covers, rising. */
  covered(): number[];
}

/** What a node routes by. */
export interface Bearings {
  readonly id: string;
  readonly placement: Placement;
  readonly holdings: Holdings;
}

const everyPartition = ({ partitions }: Placement): number[] =>
  Array.from({ length: partitions }, (_, partition) => partition);

function otherOwner({ id, placement }: Bearings, partition: number): Member | undefined {
  const owner = placement.ownerOf(partition);
  return owner?.id === id ? undefined : owner;
}

/** For the main port, which stands for the whole cluster. */
export const forwarding = (node: Bearings, links: Links): Routes => ({
  to(partition) {
    const held = node.holdings.get(partition);
    if (held) return held;
    const owner = otherOwner(node, partition);
    return (owner && links.to(owner)?.ownerOf(partition)) ?? unavailable(partition);
  },
  covered: () => everyPartition(node.placement),
});

/** For a node's own port, which as in Redis Cluster stands for the node alone. */
export const redirecting = (node: Bearings): Routes => ({
  to(partition, slot) {
    const held = node.holdings.get(partition);
    if (held) return held;
    const owner = otherOwner(node, partition);
    if (!owner || slot === undefined) return unavailable(partition);
    return resp.failure(`MOVED ${slot} ${owner.host}:${owner.port}`);
  },
  covered: () =>
    everyPartition(node.placement).filter(
      (each) => node.holdings.get(each) ?? node.placement.ownerOf(each)?.id === node.id,
    ),
});

/** For what another node has forwarded, which never goes a second hop. */
export const terminating = ({ holdings }: Pick<Bearings, 'holdings'>): Routes => ({
  to: (partition) => holdings.get(partition) ?? unavailable(partition),
  covered: () => [],
});
