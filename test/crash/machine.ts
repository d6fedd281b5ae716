import {
  type DeviceCall,
  type Fault,
  type FaultyDevice,
  faultyDevice,
} from 'tidelog/devices/testing';
import type { Dice } from '../../dist/devices/testing/dice.js';
import type { Host } from './host.js';

const CHANGES: readonly string[] = ['append', 'truncate', 'remove', 'flush', 'sync'];
const SYNCS: readonly string[] = ['sync'];

export type Mishap = 'powerLoss' | 'kill' | 'fail';

/** A run's disks, which crash together, and the mishap that is due on them. */
export class Machine {
  calls = 0;
  crashed = false;
  /** The calls that were made to fail since the last restart. */
  failed: DeviceCall[] = [];
  /** Whether one of those was a sync that may have lost bytes, which no store can get over. */
  hasFailedForGood = false;
  /** Whether the main disk's room has been limited since the last restart. */
  hasBeenFull = false;
  /** Counts the power losses and failed syncs: all that can take what was written but not synced. */
  cacheLosses = 0;
  /** Whether mishaps may happen. They may not while a state is being read for checking. */
  isExposed = true;
  /** Whether a store is open and in use, so that there is something to overtake a call. */
  isServing = false;
  onMishap: (mishap: Mishap, call?: DeviceCall) => void = () => {};
  onCall: (call: DeviceCall) => void = () => {};
  private readonly disks = new Map<string, FaultyDevice>();
  private readonly traits: { blocking: boolean; buffers: boolean; maxDelayTurns: number };
  private readonly stallChance: number;
  private due:
    { mishap: Mishap; calls: number; counted: readonly string[] | undefined } | undefined;

  /** @param failingCall The number of the one call that fails, among those exposed. */
  constructor(
    private readonly dice: Dice,
    private readonly host: Host,
    private readonly failingCall?: number,
  ) {
    this.traits = {
      blocking: dice.chance(0.6),
      buffers: dice.chance(0.2),
      maxDelayTurns: dice.pick([0, 0, 1, 4]),
    };
    this.stallChance = dice.pick([0, 0, 0.3]);
  }

  get isHurt(): boolean {
    return this.crashed || this.failed.length > 0 || this.hasBeenFull;
  }

  get hasFailedChange(): boolean {
    return this.failed.some(({ method }) => CHANGES.includes(method));
  }

  disk(name = 'main'): FaultyDevice {
    if (!this.disks.has(name)) {
      const seed = this.dice.below(2 ** 32);
      const fault = (call: DeviceCall) => this.faultOf(call, name);
      this.disks.set(name, faultyDevice({ seed, ...this.traits, fault }));
    }
    return this.disks.get(name);
  }

  /** Has a mishap strike after some more calls. Only changes count, but for some failures all calls or only syncs. */
  arm(mishap: Mishap, calls: number): void {
    const counted = mishap === 'fail' ? this.dice.pick([undefined, CHANGES, SYNCS]) : CHANGES;
    this.due = { mishap, calls: counted === SYNCS ? calls % 3 : calls, counted };
  }

  /** Leaves the main disk only so much room. */
  fill(roomBytes: number): void {
    this.hasBeenFull = true;
    this.disk().setCapacity(this.disk().usedBytes + roomBytes);
  }

  empty(): void {
    this.disk().setCapacity(Infinity);
  }

  /** Forgets the failures so far, so that they excuse no more errors. */
  forgive(): void {
    this.failed = [];
    this.hasFailedForGood = this.hasBeenFull = false;
  }

  disarm(): void {
    this.due = undefined;
  }

  crash(kind: 'powerLoss' | 'kill', except?: string): void {
    if (this.crashed) return;
    this.crashed = true;
    if (kind === 'powerLoss') this.cacheLosses++;
    this.onMishap(kind);
    for (const [name, disk] of this.disks) if (name !== except) disk.crash(kind);
  }

  /** Readies the disks for the next open. */
  restart(): void {
    for (const [name, disk] of this.crashed ? this.disks : []) this.disks.set(name, disk.restart());
    this.crashed = false;
    this.empty();
    this.forgive();
    this.disarm();
  }

  private faultOf(call: DeviceCall, name: string): Fault | undefined {
    this.onCall(call);
    if (!this.isExposed) return undefined;
    const { due } = this;
    const counts = due && (due.counted?.includes(call.method) ?? true);
    if (++this.calls === this.failingCall) return this.fail(call);
    if (!counts || due.calls-- > 0) return this.stall(call);
    this.disarm();
    if (due.mishap === 'fail') return this.fail(call);
    this.crash(due.mishap, name);
    return due.mishap;
  }

  /** Holds back a call of long work until all else has had time to overtake it. */
  private stall({ method, file = '' }: DeviceCall): Promise<void> | undefined {
    const isLongWork = method === 'read' || /^(index|snapshot)-/.test(file);
    return this.isServing && isLongWork && this.dice.chance(this.stallChance)
      ? this.host.turn(40)
      : undefined;
  }

  private fail(call: DeviceCall): 'fail' | 'refuse' {
    const fault = this.dice.chance(0.25) ? 'refuse' : 'fail';
    this.failed.push(call);
    if (fault === 'fail' && call.method === 'sync') {
      this.hasFailedForGood = true;
      this.cacheLosses++;
    }
    this.onMishap('fail', call);
    return fault;
  }
}
