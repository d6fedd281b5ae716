// A cluster's layout is written last, once every partition has its stream. So where there is a
// layout, a missing stream has been lost, and must not be made again as an empty one.

import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { TidelogError } from '../../core/index.js';
import { DEFAULT_PARTITIONS } from '../directory/layout.js';
import { type JoinOptions, TIERS } from './api.js';
import type { Buckets } from './buckets.js';
import { withRetries } from './connection.js';
import {
  decode,
  encode,
  LAYOUT,
  LAYOUTS_BUCKET,
  partitionsByName,
  storeName,
  streamOf,
} from './records.js';
import { streamDevice, inNodeTerms, partitionBudget } from './partition-storage.js';

const STREAMS_AT_ONCE = 16;
/** Each round skips only the streams that another node is creating at the same moment. */
const MAX_ROUNDS = 8;

/** How many partitions the cluster has. The first node to ask decides, and makes their streams. */
export async function ensureLayout(nats: Buckets, options: JoinOptions): Promise<number> {
  const { name, partitions: wanted } = options;
  const partitions = await readOrMake(nats, options);
  if (wanted === undefined || wanted === partitions) return partitions;
  const message = `The cluster ${name} has ${partitions} partitions, not ${wanted}, and that cannot change. Leave the number out, or give another cluster name.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

async function readOrMake(nats: Buckets, options: JoinOptions): Promise<number> {
  const { name } = options;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const known = await withRetries(() => readLayout(nats, name));
    if (known) return known;
    // Streams that were restored without their layout must not be mistaken for a new cluster.
    const streams = await withRetries(() => streamsOf(nats, name));
    const count = Math.max(0, ...streams.values()) || (options.partitions ?? DEFAULT_PARTITIONS);
    partitionBudget(options, count);
    await checkLocalTiers(options, streams);
    const all = Array.from({ length: count }, (_, partition) => storeName(name, partition, count));
    const missing = all.filter((store) => !streams.has(streamOf(store)));
    if (missing.length === 0) return withRetries(() => writeLayout(nats, name, count));
    while (missing.length > 0) {
      const batch = missing.splice(0, STREAMS_AT_ONCE);
      await Promise.all(
        batch.map((store) => makeStream(nats, { ...options, partitions: count }, store)),
      );
    }
  }
  const message = `The cluster ${name} lacks streams that a running node holds the leases of. Stop its nodes first.`;
  throw new TidelogError('LOCKED', message);
}

async function readLayout({ layouts }: Buckets, name: string): Promise<number | undefined> {
  const entry = await layouts.get(name);
  if (entry?.operation !== 'PUT') return undefined;
  const layout = decode(LAYOUT, entry.string());
  if (typeof layout !== 'string') return layout.partitions;
  const what = `The key ${name} in the NATS bucket ${LAYOUTS_BUCKET}`;
  throw layout === 'newer'
    ? new TidelogError('UNSUPPORTED_FORMAT', `${what} has a newer format. Upgrade tidelog.`)
    : new TidelogError('CORRUPT', `${what} is damaged. Delete it, and a node will rebuild it.`);
}

/** Returns the stored count, which is another node's if that node wrote first. */
async function writeLayout(nats: Buckets, name: string, partitions: number): Promise<number> {
  const known = await readLayout(nats, name);
  if (!known) await nats.layouts.create(name, encode({ partitions }));
  return known ?? partitions;
}

/** The cluster's streams, each with the number of partitions that its name gives. */
async function streamsOf({ manager }: Buckets, name: string): Promise<Map<string, number>> {
  const streams = new Map<string, number>();
  for await (const stream of manager.streams.names()) {
    const count = partitionsByName(streamOf(name), stream);
    if (count !== undefined) streams.set(stream, count);
  }
  return streams;
}

/** Rejects if a local tier has no stream: the cluster existed before, and NATS has lost it. */
async function checkLocalTiers(
  { dir, name }: JoinOptions,
  streams: Map<string, number>,
): Promise<void> {
  const entries = await readdir(join(dir, TIERS), { withFileTypes: true });
  const tiers = entries.filter((each) => each.isDirectory() && partitionsByName(name, each.name));
  if (tiers.every((tier) => streams.has(streamOf(tier.name)))) return;
  const message =
    `${dir} has served the cluster ${name}, but this NATS lacks that cluster's streams. It has ` +
    'lost its storage, or is another NATS. Correct its address, or restore the streams. To start ' +
    'again without their keys, empty that directory.';
  throw new TidelogError('CORRUPT', message);
}

async function makeStream(
  { connection }: Buckets,
  options: JoinOptions & { readonly partitions: number },
  store: string,
) {
  const device = streamDevice(connection, options, store, 'a node that makes the cluster');
  await device.lock().catch((error: unknown) => {
    if (!(error instanceof TidelogError)) throw error;
    if (error.code === 'LOCKED') return;
    throw new TidelogError(error.code, inNodeTerms(error.message), { cause: error });
  });
  await device.unlock();
}
