// Which partitions answer, as seen from one node. CLUSTER and a node's readiness rest on this.

import { setTimeout as sleep } from 'node:timers/promises';
import { lookUp, type StoreCommand } from '../../server/index.js';
import { isFailure, type Routes } from '../routing/partition.js';
import type { RoutingDeps } from './port-routes.js';

const PROBE_TIMEOUT_MS = 2000;
/** An ordinary read, so that it takes the path that clients' commands take. */
const PROBE = ['EXISTS', 'tidelog:probe'];

/** Whether a partition is served, judging by this node's guard or else by its view of the owner. */
export function seemsAvailable({ id, placement, table }: RoutingDeps, partition: number): boolean {
  if (table.get(partition)) return true;
  const owner = placement.ownerOf(partition);
  return owner !== undefined && owner.id !== id && placement.isAvailable(partition);
}

/** Forwards a read to each remote partition, and returns the partitions that did not answer. */
export async function probePartitions(node: RoutingDeps, routes: Routes): Promise<number[]> {
  const finished = new AbortController();
  const timeout = sleep(PROBE_TIMEOUT_MS, false, { signal: finished.signal }).catch(() => false);

  async function answers(partition: number): Promise<boolean> {
    if (node.table.get(partition)) return true;
    if (!seemsAvailable(node, partition)) return false;
    const remote = routes.to(partition);
    if (typeof remote === 'string') return false;
    const answer = remote.run(lookUp(PROBE) as StoreCommand, PROBE, 2);
    return !isFailure(typeof answer === 'string' ? answer : await answer.reply);
  }

  const partitions = routes.covered();
  const results = await Promise.all(partitions.map((p) => Promise.race([answers(p), timeout])));
  finished.abort();
  return partitions.filter((_, i) => !results[i]);
}
