import type { Device } from '../../core/index.js';
import { immediateDevice } from './immediate-device.js';

/** A device that keeps nothing. A store on it is a bounded cache: what leaves memory is gone. */
export function nullDevice(): Device {
  const device = immediateDevice('null', {
    list: () => [],
    size: () => undefined,
    read: () => 0,
    append: () => {},
    truncate: () => {},
    remove: () => {},
  });
  return { ...device, discards: true };
}
