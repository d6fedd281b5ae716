import type { Feature } from '../feature.js';
import { backups } from './backups.js';
import { blobs } from './blobs.js';
import { cacheMode } from './cache-mode.js';
import { checkpoints } from './checkpoints.js';
import { commits } from './commits.js';
import { compaction } from './compaction.js';
import { durability } from './durability.js';
import { expiry } from './expiry.js';
import { fullDisk } from './full-disk.js';
import { longWork } from './long-work.js';
import { operations } from './operations.js';
import { queries } from './queries.js';
import { readCache } from './read-cache.js';
import { readers } from './readers.js';
import { replicas } from './replicas.js';
import { sessions } from './sessions.js';
import { shards } from './shards.js';
import { tiers } from './tiers.js';
import { truncation } from './truncation.js';

/** All that the simulator exercises. A change here gives every seed a new history. */
export const FEATURES: readonly Feature[] = [
  operations,
  commits,
  checkpoints,
  backups,
  longWork,
  sessions,
  durability,
  fullDisk,
  readers,
  cacheMode,
  replicas,
  compaction,
  expiry,
  truncation,
  readCache,
  queries,
  blobs,
  shards,
  tiers,
];
