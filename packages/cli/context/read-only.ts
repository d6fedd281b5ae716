import { type Device, TidelogError } from '../../core/index.js';

/** Wraps a device so that every write to it fails. A store on it can still be read. */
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
