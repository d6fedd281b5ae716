import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { NatsConnection } from '@nats-io/transport-node';
import { type Device, type Store, TidelogError } from '../../core/index.js';
import { messageOf } from '../../core/internal.js';
import { fileDevice, tieredDevice } from '../../devices/index.js';
import { type JetStreamDevice, jetStreamDevice } from '../../devices/jetstream/index.js';
import { open } from '../../entry/index.js';
import { sizePerPartition, partitionOptions } from '../directory/store-options.js';
import { type JoinOptions, TIERS } from './api.js';
import type { Buckets } from './buckets.js';
import { withRetries } from './connection.js';
import { LAYOUTS_BUCKET, storeName, streamOf } from './records.js';

const MIN_TIER_KIB = 64;
const MIN_STREAM_KIB = 1024;
/**
 * A request is given up only after NATS has had time to elect a leader, however short the lease.
 */
const MIN_TIMEOUT_MS = 30_000;

/** Each partition's part of the budget. Throws if that is too small. */
export function partitionBudget({ budget, onCorruption }: JoinOptions, partitions: number) {
  const { tierSize, natsMaxBytes, ...sizes } = budget;
  return {
    store: partitionOptions({ ...sizes, onCorruption }, partitions),
    tierBytes: sizePerPartition('tierSize', tierSize, partitions, MIN_TIER_KIB),
    streamBytes:
      natsMaxBytes && sizePerPartition('natsMaxBytes', natsMaxBytes, partitions, MIN_STREAM_KIB),
  };
}

/** The device on a partition's stream. */
export function streamDevice(
  connection: NatsConnection,
  options: JoinOptions & { readonly partitions: number },
  name: string,
  owner: string,
): JetStreamDevice {
  const { replicas, leaseMs, partitions } = options;
  const maxBytes = partitionBudget(options, partitions).streamBytes;
  const timeout = Math.max(MIN_TIMEOUT_MS, 3 * leaseMs);
  return jetStreamDevice(connection, {
    name,
    replicas,
    maxBytes,
    owner,
    leaseDuration: leaseMs,
    timeout,
  });
}

/** One partition's storage: a JetStream stream, with a local directory as a tier in front of it. */
export class PartitionStorage {
  readonly remote: JetStreamDevice;
  private readonly name: string;
  private readonly path: string;
  private readonly budget: ReturnType<typeof partitionBudget>;

  constructor(
    private readonly nats: Buckets,
    private readonly options: JoinOptions & { readonly partitions: number },
    readonly partition: number,
    owner: string,
  ) {
    this.name = storeName(options.name, partition, options.partitions);
    this.path = join(options.dir, TIERS, this.name);
    this.budget = partitionBudget(options, options.partitions);
    this.remote = streamDevice(nats.connection, options, this.name, owner);
  }

  /** Takes the lease and recovers the store. A commit waits for the stream. */
  async open(): Promise<Store> {
    const { remote, budget } = this;
    await withRetries(() => this.checkStream());
    const localTier = await this.openLocalTier();
    const tiers = localTier && [
      { device: localTier, capacity: budget.tierBytes },
      { device: remote },
    ];
    return open({ ...budget.store, device: tiers ? tieredDevice(tiers) : remote });
  }

  /** Deletes the local tier, which is stale once another node owns the partition. */
  async clearTier(): Promise<void> {
    await rm(this.path, { recursive: true, force: true }).catch(() => undefined);
  }

  /** Rejects if the stream is missing. Otherwise the device would create it and serve no keys. */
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

  /** The local tier, if it can be opened. A failed disk must not make the partition unavailable. */
  private async openLocalTier(): Promise<Device | undefined> {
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

/** Rewrites a message of the device so that it names the node's settings. */
export const inNodeTerms = (message: string): string =>
  message.replaceAll(/\bmaxBytes\b/g, '--nats-max-bytes');
