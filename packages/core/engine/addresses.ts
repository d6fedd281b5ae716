// Addresses as users give them: checked, and moved on to the start of a record.

import { TidelogError } from '../errors.js';
import { sizeOf } from '../log/record.js';
import { runLater } from '../runtime/steps.js';
import type { Engine } from './engine.js';

/** A user's address, rounded up. Throws unless it is from 0 to the tail. */
export function checkAddress({ log }: Engine, address: unknown): number {
  if (typeof address === 'number' && address >= 0 && address <= log.tail) return Math.ceil(address);
  const message = `An address must be a number from 0 to log.tailAddress, which is now ${log.tail}.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

/** The start of the first record at or after an address that is in memory, or else the tail. */
export function boundaryInMemory({ log }: Engine, address: number): number {
  if (address >= log.tail) return log.tail;
  const page = log.pages.at(address);
  let boundary = page.start;
  while (boundary < address) boundary += sizeOf(page, page.offsetOf(boundary));
  return boundary;
}

/**
 * The same for any address. On the device it is found by trying each byte: a checksum covers its
 * record's address, so nothing inside a value can pass for the start of a record.
 */
export async function boundaryAt(engine: Engine, address: number): Promise<number> {
  const { log, stored } = engine;
  if (address <= log.begin) return log.begin;
  if (address >= log.head) return boundaryInMemory(engine, address);
  const found = await runLater(stored.records.nextIntact(address - 1, log.head));
  // If the begin address has passed it meanwhile, the file may have gone from under the search.
  return address <= log.begin ? log.begin : found;
}
