import type { Device } from '../core/index.js';
import { fileDevice } from '../devices/index.js';

/** The device that a path means in Node. */
export const deviceAt: (path: string) => Device = fileDevice;
