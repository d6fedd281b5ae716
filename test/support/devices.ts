// Wrappers for a device. Nothing here needs Node, so a browser page can use them too.

import type { Device } from 'tidelog';
import { nextTurn } from '../../dist/core/internal.js';
import { seededRandom } from './random.js';

export type DeviceCall = Exclude<
  keyof Device,
  'location' | 'blocking' | 'discards' | 'buffers' | 'cachesReads'
>;

/** The same device, with `around` put round each call that returns a promise. */
export function intercepted(
  device: Device,
  around: <T>(call: DeviceCall, proceed: () => Promise<T>) => Promise<T>,
): Device {
  return {
    location: device.location,
    blocking: device.blocking,
    discards: device.discards,
    buffers: device.buffers,
    lock: () => around('lock', () => device.lock()),
    unlock: () => around('unlock', () => device.unlock()),
    list: () => around('list', () => device.list()),
    size: (name) => around('size', () => device.size(name)),
    read: (name, position, into) => around('read', () => device.read(name, position, into)),
    append: (name, bytes) => around('append', () => device.append(name, bytes)),
    truncate: (name, size) => around('truncate', () => device.truncate(name, size)),
    remove: (name) => around('remove', () => device.remove(name)),
    sync: (name) => around('sync', () => device.sync(name)),
  };
}

/** The same files without the calls that block, as in a browser's main thread. */
export function nonBlocking(device: Device): Device {
  return { ...intercepted(device, (_call, proceed) => proceed()), blocking: undefined };
}

export interface Slowness {
  seed?: number;
  /** Each call waits up to this many turns of the event loop, before it acts and again after. */
  maxTurns?: number;
  /** Real time that each call takes on top of that. */
  latencyMs?: number;
}

/**
 * A device whose promises settle late and out of order. Calls that block stay as they are: wrap the
 * result in {@link nonBlocking} to be rid of them.
 */
export function slow(device: Device, { seed = 1, maxTurns = 3, latencyMs }: Slowness = {}): Device {
  const random = seededRandom(seed);
  const underWay = new Set<Promise<unknown>>();

  async function dawdle(): Promise<void> {
    for (let turns = Math.floor(random() * (maxTurns + 1)); turns > 0; turns--) await nextTurn();
  }

  async function late<T>(proceed: () => Promise<T>): Promise<T> {
    if (latencyMs) await new Promise((resolve) => setTimeout(resolve, latencyMs));
    await dawdle();
    return proceed().finally(dawdle);
  }

  return intercepted(device, (call, proceed) => {
    if (call === 'unlock') return Promise.allSettled(underWay).then(proceed);
    const done = late(proceed).finally(() => underWay.delete(done));
    underWay.add(done);
    return done;
  });
}
