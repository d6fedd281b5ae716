import { TidelogError } from '../core/index.js';

/** The error for a call on a device whose lock is not held. */
export const notLocked = (location: string): TidelogError =>
  new TidelogError('CLOSED', `The device at ${location} is not locked. Call lock() first.`);
