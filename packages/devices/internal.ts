// What tidelog's other packages may use of devices, besides index.ts. None of it is published.

export { checkWhole, directoryRules, RANGE_FILES } from './directory-rules.js';
export { indexedDbDeviceWith } from './indexed-db/indexed-db-device.js';
export type { LockOptions } from './web/ownership.js';
