// What a cluster keeps in NATS, and under which names.

import * as z from 'zod/mini';
import { MAX_PARTITIONS } from '../directory/layout.js';

const FORMAT = 1;

/** Has a key for each cluster: its name. */
export const LAYOUTS_BUCKET = 'tidelog-clusters';
/** Has a key for each node: its cluster's name, a dot and its id. */
export const NODES_BUCKET = 'tidelog-nodes';

/** A cluster's layout, which never changes. */
export const LAYOUT = z.object({ partitions: z.int().check(z.gte(1), z.lte(MAX_PARTITIONS)) });

/** A node's periodic report. It guides routing and balancing, but only a lease grants ownership. */
export const HEARTBEAT = z.object({
  id: z.string().check(z.regex(/^[\w-]{1,64}$/)),
  // Restricted, because it is written into replies unescaped.
  host: z.string().check(z.regex(/^[\w.:%-]{1,255}$/)),
  port: z.int().check(z.gte(1), z.lte(65_535)),
  leaseMs: z.number().check(z.gt(0)),
  state: z.enum(['active', 'leaving', 'gone']),
  /** The partitions that it has open. */
  holds: z.array(z.int()),
  /** Those of them whose lease it has failed to renew in time. */
  lapsed: z.array(z.int()),
});

/** See {@link HEARTBEAT}. */
export type Heartbeat = z.infer<typeof HEARTBEAT>;

/** JSON with its format's version. */
export const encode = (record: object): string => JSON.stringify({ format: FORMAT, ...record });

/** Parses a record, or returns why it cannot be read. */
export function decode<T extends object>(
  schema: z.ZodMiniType<T>,
  text: string,
): T | 'newer' | 'damaged' {
  try {
    const json = JSON.parse(text) as { format: number };
    if (json.format > FORMAT) return 'newer';
    return (json.format === FORMAT && schema.safeParse(json).data) || 'damaged';
  } catch {
    return 'damaged';
  }
}

/** A partition's name for `jetStreamDevice`. With the count in it, no other layout can open it. */
export const storeName = (cluster: string, partition: number, partitions: number): string =>
  `${cluster}-${partition}-of-${partitions}`;

/** How many partitions a cluster has, if this is the `storeName` of one of them. */
export function partitionsByName(cluster: string, store: string): number | undefined {
  const [, name, count] = /^(.+)-\d+-of-(\d+)$/.exec(store) ?? [];
  return name === cluster ? Number(count) : undefined;
}

/** The stream in which `jetStreamDevice` keeps a store. */
export const streamOf = (store: string): string => `tidelog-${store}`;
