import { setTimeout as sleep } from 'node:timers/promises';
import type { Member } from '../placement.js';
import type { JoinOptions } from './api.js';
import type { Notice } from './records.js';
import type { Registry } from './registry.js';
import { addressOf, BEATS_PER_LEASE, type Roster } from './roster.js';
import type { Tenure } from './tenure.js';

/** How many partitions a node recovers at once. */
const MOST_STEPS = 16;
/** Giving a lease back takes a moment in which it no longer counts as held. */
const LEAST_STOP_PATIENCE_MS = 3000;

/** Tells the other nodes what this one holds, hears them, and takes or gives up partitions to suit. */
export class Membership {
  private state: Notice['state'] = 'active';
  private timer: NodeJS.Timeout | undefined;
  /** Whether NATS has delivered one of this node's own notices since the last beat. */
  private hasEcho = false;
  private readonly warned = new Set<string>();
  private readonly beatMs: number;

  constructor(
    private readonly self: Member,
    private readonly registry: Registry,
    private readonly roster: Roster,
    private readonly tenures: readonly Tenure[],
    private readonly options: Pick<JoinOptions, 'leaseMs' | 'report'>,
  ) {
    this.beatMs = options.leaseMs / BEATS_PER_LEASE;
  }

  /** Resolves once the others can know of this node. */
  async enter(): Promise<void> {
    const { registry, roster, self } = this;
    const heard = new Set([self.id]);
    registry.listen((notice) => {
      if (notice && !this.timer) heard.add(notice.id);
      this.hear(notice);
    });
    for (const stored of await registry.enter(this.notice())) {
      if (heard.has(stored.id)) continue;
      const isDead = stored.state === 'gone' || addressOf(stored) === addressOf(self);
      if (!isDead) roster.note(stored);
    }
    this.timer = setInterval(() => this.beat(), this.beatMs);
    this.update();
  }

  /** Posts what this node holds now, and acts on the latest view. */
  update(): void {
    if (!this.timer) return;
    const notice = this.notice();
    this.roster.note(notice);
    this.registry.post(notice);
    this.act();
  }

  /** Gives up every partition. Stops waiting once NATS has been away for a whole lease. */
  async handOver(): Promise<void> {
    const { tenures, options } = this;
    const patienceMs = Math.max(LEAST_STOP_PATIENCE_MS, options.leaseMs);
    this.state = 'leaving';
    this.update();
    let heldAtMs = performance.now();
    while (tenures.some(({ isOpen, step }) => isOpen || step !== undefined)) {
      if (tenures.some(({ hasLease }) => hasLease)) heldAtMs = performance.now();
      if (performance.now() - heldAtMs > patienceMs) return;
      await sleep(10);
    }
  }

  /** Says goodbye. Never rejects. */
  async leave(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    this.state = 'gone';
    this.registry.post(this.notice());
    await this.registry.flush();
  }

  private notice(): Notice {
    const { id, host, port } = this.self;
    const open = this.tenures.filter(({ isOpen }) => isOpen);
    const holds = open.map(({ partition }) => partition);
    const lapsed = open.filter((each) => each.checkLapsed()).map(({ partition }) => partition);
    return { id, host, port, leaseMs: this.options.leaseMs, state: this.state, holds, lapsed };
  }

  private hear(notice: Notice | undefined): void {
    const { report } = this.options;
    if (notice?.id === this.self.id) return void (this.hasEcho = true);
    if (!notice) return this.once('unreadable', () => report({ type: 'unreadable' }));
    const node = addressOf(notice);
    if (node === addressOf(this.self)) this.once(node, () => report({ type: 'sameAddress', node }));
    if (this.roster.note(notice) && this.timer) this.act();
  }

  /** Silence counts by the beat, and only with an echo: others are not blamed for a pause here. */
  private beat(): void {
    if (this.hasEcho) this.roster.age(this.beatMs);
    this.hasEcho = false;
    this.update();
  }

  private act(): void {
    const { roster, tenures, self } = this;
    if (this.state !== 'active') {
      // The tier is kept, for a node that comes back before another has written.
      for (const tenure of tenures) if (tenure.isOpen) tenure.release({ keepsTier: true });
      return;
    }
    const targets = roster.targets();
    let steps = tenures.filter(({ step }) => step !== undefined).length;
    for (const tenure of tenures) {
      const { partition } = tenure;
      const isMine = targets.get(partition) === self.id;
      if (tenure.step) continue;
      if (tenure.isOpen) {
        // One at a time, so that little of the data is out of reach at once.
        const isSurplus = !isMine && targets.has(partition) && tenure.hasLease;
        if (isSurplus && steps === 0) tenure.release({ keepsTier: false });
      } else if (roster.isInDoubt(partition)) {
        if (isMine && steps < MOST_STEPS) tenure.take();
        else tenure.watch();
      }
      steps += Number(tenure.step !== undefined);
    }
  }

  private once(what: string, warn: () => void): void {
    if (!this.warned.has(what)) warn();
    this.warned.add(what);
  }
}
