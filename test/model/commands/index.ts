import type fc from 'fast-check';
import type { Command } from '../world.js';
import * as expiry from './expiry.js';
import * as keyed from './keyed.js';
import * as listing from './listing.js';
import { query } from './queries.js';
import * as space from './space.js';
import * as storage from './storage.js';

/** Each kind of command, with how often it is picked. A new feature adds a file and its lines. */
export const COMMANDS: [weight: number, commands: fc.Arbitrary<Command>][] = [
  [10, keyed.get],
  [3, keyed.has],
  [4, keyed.getMany],
  [14, keyed.set],
  [5, keyed.remove],
  [6, keyed.update],
  [6, keyed.increment],
  [4, keyed.batch],
  [5, keyed.transact],
  [4, keyed.fill],
  [1, keyed.clear],
  [2, listing.sweep],
  [2, listing.startListing],
  [1, listing.startPaging],
  [4, listing.resumeListings],
  [10, query],
  [2, storage.commit],
  [2, storage.flush],
  [5, storage.evict],
  [4, storage.passTime],
  [3, storage.wait],
  [1, storage.reopen],
  [6, expiry.set],
  [2, expiry.update],
  [3, expiry.expire],
  [3, expiry.expiresAt],
  [3, space.compact],
  [1, space.compactDropping],
  [3, space.shift],
  [1, space.emptyReadCache],
];
