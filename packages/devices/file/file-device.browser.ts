// Bundlers put this in the place of file-device.ts: see "browser" in package.json.

import { type Device, TidelogError } from '../../core/index.js';
import { nullDevice } from '../memory/memory-device.js';

/** A browser has no directories, so this device refuses to be opened. */
export function fileDevice(): Device {
  const message =
    'fileDevice needs Node. In a browser, use open(name), indexedDbDevice or opfsDevice.';
  return {
    ...nullDevice(),
    location: '(no file system)',
    lock: () => Promise.reject(new TidelogError('INVALID_OPTIONS', message)),
  };
}
