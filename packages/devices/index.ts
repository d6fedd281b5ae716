export { fileDevice } from './file/file-device.js';
export { indexedDbDevice } from './indexed-db/indexed-db-device.js';
export { memoryDevice } from './memory/memory-device.js';
export { nullDevice } from './memory/null-device.js';
export { opfsDevice } from './opfs/opfs-device.js';
export { shardedDevice, type ShardedDeviceOptions } from './sharded/sharded-device.js';
export { type Tier, tieredDevice, type TieredDeviceOptions } from './tiered/tiered-device.js';
