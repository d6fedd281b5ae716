// How nodes agree on who serves what, without a coordinator:
//
// 1. Every node publishes a heartbeat that lists its partitions, 20 times a lease. It also
//    answers a new node's first heartbeat, and the new node takes nothing until it has the answers.
// 2. From the heartbeats, each builds a view of the cluster and computes the same assignment.
// 3. A node takes the unowned partitions assigned to it, and releases its surplus one at a time.
// 4. A node that stops sending heartbeats is removed from the view, and its partitions are
//    reassigned.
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
/** How many ticks a new node waits for the nodes whose heartbeats it found stored. */
const DISCOVERY_TICKS = 2;
/** Allows for releasing a lease, during which it no longer counts as held. */
const MIN_STOP_TIMEOUT_MS = 3000;

/** Exchanges heartbeats with the other nodes, and takes or releases partitions accordingly. */
export class Membership {
  private state: Heartbeat['state'] = 'active';
  private timer: NodeJS.Timeout | undefined;
  /** Whether NATS has delivered one of this node's own heartbeats since the last tick. */
  private hasEcho = false;
  /** The ids of the nodes to hear from before taking a partition. */
  private expected: string[] = [];
  private ticks = 0;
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
    const { channel, self } = this;
    channel.subscribe((heartbeat) => this.onHeartbeat(heartbeat));
    // A stored heartbeat may be a dead node's, so it only says whom to wait for.
    this.expected = (await channel.register(this.heartbeat()))
      .filter((stored) => stored.state !== 'gone' && addressOf(stored) !== addressOf(self))
      .map(({ id }) => id);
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
    const isNew = !this.view.has(heartbeat.id);
    if (!this.view.record(heartbeat) || !this.timer) return;
    if (isNew) this.update();
    else this.rebalance();
  }

  /**
   * Silence counts only while this node's own heartbeats arrive, or its outage would look like
   * theirs.
   */
  private tick(): void {
    if (this.hasEcho) this.view.addSilence(this.intervalMs);
    this.hasEcho = false;
    if (++this.ticks === DISCOVERY_TICKS) this.expected = [];
    this.update();
  }

  private rebalance(): void {
    const { view, owners, self } = this;
    if (this.state !== 'active') {
      // The tier is kept, for a node that comes back before another has written.
      for (const owner of owners) if (owner.isOpen) owner.release({ keepTier: true });
      return;
    }
    const isDiscovering = this.expected.some((id) => !view.has(id));
    const targets = isDiscovering ? new Map<number, string>() : view.targets();
    // While views may differ, no other node may be ready to take what this one releases.
    const mayRelease = !view.hasSilentMember;
    let transitions = owners.filter(({ transition }) => transition !== undefined).length;
    for (const owner of owners) {
      const { partition } = owner;
      const isMine = targets.get(partition) === self.id;
      if (owner.transition) continue;
      if (owner.isOpen) {
        // One at a time, so that few keys are unavailable at once.
        const isSurplus = !isMine && targets.has(partition) && owner.hasLease;
        if (isSurplus && mayRelease && transitions === 0) owner.release({ keepTier: false });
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
