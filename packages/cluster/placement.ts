/** A node, as the others and their clients reach it. */
export interface Member {
  /** Unique among the members. CLUSTER shows a digest of it. */
  readonly id: string;
  /** The host that clients are told of. */
  readonly host: string;
  /** The node's own port, which answers MOVED and takes other nodes' links. */
  readonly port: number;
  /** The host that other nodes connect to, if that is not `host`. */
  readonly linkHost?: string | undefined;
}

/**
 * Who owns what, as far as one node knows. It is asked for every command that is not served on the
 * spot, so it answers from memory. It may be out of date: a node serves only what is attached to it.
 */
export interface Placement {
  /** How many partitions there are. It never changes. */
  readonly partitions: number;
  /** `undefined` if nobody owns it just now. */
  ownerOf(partition: number): Member | undefined;
  /** Every live node, this one and those that own nothing included. Messages go to them all. */
  members(): readonly Member[];
}
