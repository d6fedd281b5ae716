import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { NatsConnection } from '@nats-io/transport-node';
import { type Device, messageOf, type Store, TidelogError } from '../../core/index.js';
import { fileDevice, tieredDevice } from '../../devices/index.js';
import { type JetStreamDevice, jetStreamDevice } from '../../devices/jetstream/index.js';
import { open } from '../../entry/index.js';
import { type Budget, type JoinOptions, TIERS } from './api.js';
import { storeName } from './records.js';

const LEAST_KIB = { memorySize: 16, tierSize: 64, maxLogSize: 4 } as const;
/** A request is given up only after NATS has had time to elect a leader, however short the lease. */
const LEAST_TIMEOUT_MS = 30_000;

/** Throws unless each partition's part of the budget is enough to open it. */
export function checkBudget(budget: Budget, partitions: number): void {
  for (const [name, leastKiB] of Object.entries(LEAST_KIB)) {
    if ((budget[name as keyof Budget] ?? Infinity) >= partitions * leastKiB * 1024) continue;
    const message = `${name} is shared by ${partitions} partitions. Give at least ${partitions * leastKiB} KiB.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
}

/** Where one partition is kept: a stream, behind a directory. */
export class Storage {
  readonly far: JetStreamDevice;
  private readonly path: string;

  constructor(
    connection: NatsConnection,
    private readonly options: JoinOptions & { readonly partitions: number },
    readonly partition: number,
    owner: string,
  ) {
    const { dir, partitions, replicas, leaseMs } = options;
    const name = storeName(options.name, partition, partitions);
    const timeout = Math.max(LEAST_TIMEOUT_MS, 3 * leaseMs);
    const settings = { name, replicas, owner, leaseDuration: leaseMs, timeout };
    this.far = jetStreamDevice(connection, settings);
    this.path = join(dir, TIERS, name);
  }

  /** Takes the lease and recovers the store. A commit waits for the stream. */
  async open(): Promise<Store> {
    const { budget, partitions, onCorruption } = this.options;
    const partOf = (bytes?: number) => bytes && Math.floor(bytes / partitions);
    const near = await this.near();
    const tiers = near && [{ device: near, capacity: partOf(budget.tierSize) }];
    return open({
      device: tiers ? tieredDevice([...tiers, { device: this.far }]) : this.far,
      memorySize: partOf(budget.memorySize),
      readCacheSize: partOf(budget.readCacheSize),
      maxLogSize: partOf(budget.maxLogSize),
      onCorruption,
    });
  }

  /** For when another node has the partition, which makes the copies here worthless. */
  async clearTier(): Promise<void> {
    await rm(this.path, { recursive: true, force: true }).catch(() => undefined);
  }

  /** A node with a failed disk would otherwise keep its share from being served by anyone. */
  private async near(): Promise<Device | undefined> {
    const device = fileDevice(this.path);
    try {
      await device.lock();
      await device.unlock();
      return device;
    } catch (error) {
      this.options.report({ type: 'noTier', partition: this.partition, error: messageOf(error) });
      return undefined;
    }
  }
}
