import type { Options, Store } from 'tidelog';
import type { ServeOptions, ServerEvent } from 'tidelog/server';
import { onTestFinished } from 'vitest';
import type { Node } from '../../dist/cluster/node/api.js';
import { startNode } from '../../dist/cluster/node/start-node.js';
import type { Member } from '../../dist/cluster/placement.js';
import { partitionOfSlot, slotOf } from '../../dist/cluster/slots.js';
import { HOST } from '../server/wire.js';
import { collect, openForTest } from '../support/stores.js';

export const PARTITIONS = 4;

/** A key in a partition. Keys of one partition share a tag. */
export function keyIn(partition: number, name = 'k', partitions = PARTITIONS): string {
  let tag = 0;
  while (partitionOfSlot(slotOf(String(tag)), partitions) !== partition) tag++;
  return `{${tag}}${name}`;
}

interface Setup {
  serve?: (node: number) => ServeOptions;
  store?: (partition: number) => Options;
  forwardTimeoutMs?: number;
}

export interface Pair {
  nodes: Node[];
  stores: Store[];
  /** The placement, to change at will. */
  owners: (Member | undefined)[];
  members: Member[];
  /** What each partition's guard says. */
  isCertain: boolean[];
  /** The first node's main port. */
  port: number;
  events: ServerEvent[];
}

/** Two nodes in this process. The first has the even partitions and the second the odd. */
export async function pairOfNodes({ serve, store, forwardTimeoutMs }: Setup = {}): Promise<Pair> {
  const [nodes, stores, owners, members] = [[], [], [], []] as [
    Node[],
    Store[],
    Member[],
    Member[],
  ];
  const isCertain = Array<boolean>(PARTITIONS).fill(true);
  const placement = {
    partitions: PARTITIONS,
    ownerOf: (partition: number) => owners[partition],
    isAvailable: (partition: number) => owners[partition] !== undefined,
    members: () => members,
  };
  for (const i of [0, 1]) {
    const options = { ...serve?.(i), host: HOST, port: 0 };
    const id = `node ${i}`;
    nodes.push(await startNode({ id, placement, serve: options, mainPort: 0, forwardTimeoutMs }));
    members.push({ id, host: HOST, port: nodes[i].port });
  }
  for (let partition = 0; partition < PARTITIONS; partition++) {
    stores.push(await openForTest(store?.(partition)));
    nodes[partition % 2].attach(partition, stores[partition], () => isCertain[partition]);
    owners.push(members[partition % 2]);
  }
  onTestFinished(async () => void (await Promise.all(nodes.map((node) => node.close()))));
  const events = collect(nodes[0].events$);
  return { nodes, stores, owners, members, isCertain, port: nodes[0].mainPort!, events };
}
