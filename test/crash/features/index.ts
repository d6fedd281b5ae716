import type { Feature } from '../feature.js';
import { backups } from './backups.js';
import { checkpoints } from './checkpoints.js';
import { commits } from './commits.js';
import { longWork } from './long-work.js';
import { operations } from './operations.js';
import { replicas } from './replicas.js';
import { sessions } from './sessions.js';

/** All that the simulator exercises. A change here gives every seed a new history. */
export const FEATURES: readonly Feature[] = [
  operations,
  commits,
  checkpoints,
  backups,
  longWork,
  sessions,
  replicas,
];
