import { type Device, TidelogError } from '../core/index.js';

/** The same files, with every change refused. A store on it opens for reading, as on a full disk. */
export function readOnly(device: Device): Device {
  const refuse = (): Promise<never> =>
    Promise.reject(new TidelogError('IO', `${device.location} is open only for reading.`));
  return {
    location: device.location,
    lock: () => device.lock(),
    unlock: () => device.unlock(),
    list: () => device.list(),
    size: (name) => device.size(name),
    read: (name, position, into) => device.read(name, position, into),
    sync: (name) => device.sync(name),
    append: refuse,
    truncate: refuse,
    remove: refuse,
  };
}
