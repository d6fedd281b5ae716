// How nodes agree on who serves what, without a coordinator:
//
// 1. Every node publishes a heartbeat that lists its partitions, 20 times a lease.
// 2. From the heartbeats, each builds a view of the cluster and computes the same assignment.
// 3. A node takes the unowned partitions assigned to it, and releases its surplus one at a time.
// 4. A node that stops sending heartbeats is removed from the view, and its partitions are reassigned.
//
// Views may differ for a while. That is safe, because only a partition's lease grants ownership.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Member } from '../placement.js';
import type { JoinOptions } from './api.js';
import type { Heartbeat } from './records.js';
import type { HeartbeatChannel } from './heartbeats.js';
import { addressOf, HEARTBEATS_PER_LEASE, type ClusterView } from './cluster-view.js';
import type { PartitionOwner } from './partition-owner.js';

/** How many partitions a node recovers at once. */
const MAX_TRANSITIONS = 16;
/** Allows for releasing a lease, during which it no longer counts as held. */
const MIN_STOP_TIMEOUT_MS = 3000;

/** Exchanges heartbeats with the other nodes, and takes or releases partitions accordingly. */
export class Membership {
  private state: Heartbeat['state'] = 'active';
  private timer: NodeJS.Timeout | undefined;
  /** Whether NATS has delivered one of this node's own heartbeats since the last tick. */
  private hasEcho = false;
  private readonly warned = new Set<string>();
  private readonly intervalMs: number;

  constructor(
    private readonly self: Member,
    private readonly channel: HeartbeatChannel,
    private readonly view: ClusterView,
    private readonly owners: readonly PartitionOwner[],
    private readonly options: Pick<JoinOptions, 'leaseMs' | 'report'>,
  ) {
    this.intervalMs = options.leaseMs / HEARTBEATS_PER_LEASE;
  }

  /** Resolves once the others can know of this node. */
  async join(): Promise<void> {
    const { channel, view, self } = this;
    const heard = new Set([self.id]);
    channel.subscribe((heartbeat) => {
      if (heartbeat && !this.timer) heard.add(heartbeat.id);
      this.onHeartbeat(heartbeat);
    });
    for (const stored of await channel.register(this.heartbeat())) {
      if (heard.has(stored.id)) continue;
      const isDead = stored.state === 'gone' || addressOf(stored) === addressOf(self);
      if (!isDead) view.record(stored);
    }
    this.timer = setInterval(() => this.tick(), this.intervalMs);
    this.update();
  }

  /** Publishes a heartbeat, and rebalances according to the latest view. */
  update(): void {
    if (!this.timer) return;
    const heartbeat = this.heartbeat();
    this.view.record(heartbeat);
    this.channel.publish(heartbeat);
    this.rebalance();
  }

  /** Gives up every partition. Stops waiting once NATS has been away for a whole lease. */
  async handOver(): Promise<void> {
    const { owners, options } = this;
    const timeoutMs = Math.max(MIN_STOP_TIMEOUT_MS, options.leaseMs);
    this.state = 'leaving';
    this.update();
    let heldAtMs = performance.now();
    while (owners.some(({ isOpen, transition }) => isOpen || transition !== undefined)) {
      if (owners.some(({ hasLease }) => hasLease)) heldAtMs = performance.now();
      if (performance.now() - heldAtMs > timeoutMs) return;
      await sleep(10);
    }
  }

  /** Tells the other nodes that this one has left. Never rejects. */
  async leave(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    this.state = 'gone';
    this.channel.publish(this.heartbeat());
    await this.channel.flush();
  }

  private heartbeat(): Heartbeat {
    const { id, host, port } = this.self;
    const open = this.owners.filter(({ isOpen }) => isOpen);
    const holds = open.map(({ partition }) => partition);
    const lapsed = open.filter((each) => each.checkLapsed()).map(({ partition }) => partition);
    return { id, host, port, leaseMs: this.options.leaseMs, state: this.state, holds, lapsed };
  }

  private onHeartbeat(heartbeat: Heartbeat | undefined): void {
    const { report } = this.options;
    if (heartbeat?.id === this.self.id) return void (this.hasEcho = true);
    if (!heartbeat) return this.warnOnce('unreadable', () => report({ type: 'unreadable' }));
    const node = addressOf(heartbeat);
    if (node === addressOf(this.self))
      this.warnOnce(node, () => report({ type: 'sameAddress', node }));
    if (this.view.record(heartbeat) && this.timer) this.rebalance();
  }

  /** Silence counts only while this node's own heartbeats arrive, or its outage would look like theirs. */
  private tick(): void {
    if (this.hasEcho) this.view.addSilence(this.intervalMs);
    this.hasEcho = false;
    this.update();
  }

  private rebalance(): void {
    const { view, owners, self } = this;
    if (this.state !== 'active') {
      // The tier is kept, for a node that comes back before another has written.
      for (const owner of owners) if (owner.isOpen) owner.release({ keepTier: true });
      return;
    }
    const targets = view.targets();
    let transitions = owners.filter(({ transition }) => transition !== undefined).length;
    for (const owner of owners) {
      const { partition } = owner;
      const isMine = targets.get(partition) === self.id;
      if (owner.transition) continue;
      if (owner.isOpen) {
        // One at a time, so that few keys are unavailable at once.
        const isSurplus = !isMine && targets.has(partition) && owner.hasLease;
        if (isSurplus && transitions === 0) owner.release({ keepTier: false });
      } else if (view.mayBeUnowned(partition)) {
        if (isMine && transitions < MAX_TRANSITIONS) owner.take();
        else owner.pollLease();
      }
      transitions += Number(owner.transition !== undefined);
    }
  }

  private warnOnce(what: string, warn: () => void): void {
    if (!this.warned.has(what)) warn();
    this.warned.add(what);
  }
}
