import { setTimeout as sleep } from 'node:timers/promises';
import type { Node } from '../node/api.js';
import type { ClusterView } from './cluster-view.js';
import type { PartitionOwner } from './partition-owner.js';

/** Long enough for the leases of a dead node to expire. */
const STALL_LIMIT_LEASES = 1.5;
const POLL_MS = 20;

/** What a starting node's readiness depends on. */
export interface ReadinessDeps {
  readonly node: Node;
  readonly view: ClusterView;
  readonly owners: readonly PartitionOwner[];
  readonly leaseMs: number;
}

/**
 * Waits until every partition has reached its assigned node and answers a read. It gives up when
 * progress stalls, as with a damaged partition, and returns the partitions that do not answer.
 */
export async function waitUntilReady(deps: ReadinessDeps): Promise<number[]> {
  const { node, view, owners, leaseMs } = deps;
  let fewestMisplaced = Infinity;
  let deadlineMs = Infinity;
  while (performance.now() < deadlineMs || owners.some(({ isRecovering }) => isRecovering)) {
    const misplaced = view.countMisplaced();
    if (misplaced < fewestMisplaced) {
      fewestMisplaced = misplaced;
      deadlineMs = performance.now() + STALL_LIMIT_LEASES * leaseMs;
    }
    if (misplaced === 0 && (await node.probe()).length === 0) return [];
    await sleep(POLL_MS);
  }
  return node.probe();
}
