// Bundlers put this in the place of device-at.ts: see "browser" in package.json.

import type { Device } from '../core/index.js';
import { indexedDbDevice } from '../devices/index.js';

/** The device that a path means in a page or a worker. */
export const deviceAt: (path: string) => Device = indexedDbDevice;
