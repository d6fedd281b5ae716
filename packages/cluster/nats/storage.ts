import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { NatsConnection } from '@nats-io/transport-node';
import { type Device, type Store, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { fileDevice, tieredDevice } from '../../devices/index.js';
import { type JetStreamDevice, jetStreamDevice } from '../../devices/jetstream/index.js';
import { open } from '../../entry/index.js';
import { sizeShare, shareOf } from '../directory/store-options.js';
import { type JoinOptions, TIERS } from './api.js';
import type { Buckets } from './buckets.js';
import { patiently } from './patiently.js';
import { LAYOUTS_BUCKET, storeName, streamOf } from './records.js';

const LEAST_TIER_KIB = 64;
/** A request is given up only after NATS has had time to elect a leader, however short the lease. */
const LEAST_TIMEOUT_MS = 30_000;

/** Each partition's part of the budget. Throws unless that is enough to open it. */
export function sharesOf({ budget, onCorruption }: JoinOptions, partitions: number) {
  const { tierSize, ...sizes } = budget;
  return {
    store: shareOf({ ...sizes, onCorruption }, partitions),
    tierBytes: sizeShare('tierSize', tierSize, partitions, LEAST_TIER_KIB),
  };
}

/** The device on a partition's stream. */
export function farDevice(
  connection: NatsConnection,
  { replicas, leaseMs }: JoinOptions,
  name: string,
  owner: string,
): JetStreamDevice {
  const timeout = Math.max(LEAST_TIMEOUT_MS, 3 * leaseMs);
  return jetStreamDevice(connection, { name, replicas, owner, leaseDuration: leaseMs, timeout });
}

/** Where one partition is kept: a stream, behind a directory. */
export class Storage {
  readonly far: JetStreamDevice;
  private readonly name: string;
  private readonly path: string;
  private readonly shares: ReturnType<typeof sharesOf>;

  constructor(
    private readonly nats: Buckets,
    private readonly options: JoinOptions & { readonly partitions: number },
    readonly partition: number,
    owner: string,
  ) {
    this.name = storeName(options.name, partition, options.partitions);
    this.path = join(options.dir, TIERS, this.name);
    this.shares = sharesOf(options, options.partitions);
    this.far = farDevice(nats.connection, options, this.name, owner);
  }

  /** Takes the lease and recovers the store. A commit waits for the stream. */
  async open(): Promise<Store> {
    const { far, shares } = this;
    await patiently(() => this.checkStream());
    const near = await this.near();
    const tiers = near && [{ device: near, capacity: shares.tierBytes }, { device: far }];
    return open({ ...shares.store, device: tiers ? tieredDevice(tiers) : far });
  }

  /** For when another node has the partition, which makes the copies here worthless. */
  async clearTier(): Promise<void> {
    await rm(this.path, { recursive: true, force: true }).catch(() => undefined);
  }

  /** The device would make a new stream, and the partition would be served as an empty one. */
  private async checkStream(): Promise<void> {
    const stream = streamOf(this.name);
    await this.nats.manager.streams.info(stream).catch((cause: Error) => {
      if (cause.name !== 'StreamNotFoundError') throw cause;
      const message =
        `The stream ${stream} is missing: NATS has lost its storage, or it was deleted. Restore ` +
        'it. To go on without its keys, stop the nodes, empty their directories, and delete the ' +
        `key ${this.options.name} from the NATS bucket ${LAYOUTS_BUCKET}.`;
      throw new TidelogError('CORRUPT', message, { cause });
    });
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
