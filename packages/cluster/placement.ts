/** A node's identity and address. */
export interface Member {
  /** Unique among the members. CLUSTER shows a digest of it. */
  readonly id: string;
  /** The host announced to clients. */
  readonly host: string;
  /** The node's own port, which answers MOVED and accepts links from other nodes. */
  readonly port: number;
  /** The host that other nodes connect to, if that is not `host`. */
  readonly linkHost?: string | undefined;
}

/**
 * One node's view of who owns each partition. Every forwarded command consults it, so it answers
 * from memory. A stale view is safe, because a node serves only the partitions attached to it.
 */
export interface Placement {
  /** How many partitions there are. It never changes. */
  readonly partitions: number;
  /** `undefined` while the partition has no owner. */
  ownerOf(partition: number): Member | undefined;
  /** Whether the partition's owner is responsive, and believed to be serving it. */
  isAvailable(partition: number): boolean;
  /** Every live node, including this one and those without partitions. PUBLISH goes to all. */
  members(): readonly Member[];
}
