export { fileDevice } from './file/file-device.js';
export { indexedDbDevice } from './indexed-db/indexed-db-device.js';
export { memoryDevice, nullDevice } from './memory/memory-device.js';
export { opfsDevice } from './opfs/opfs-device.js';
export { shardedDevice, type ShardedDeviceOptions } from './sharded/sharded-device.js';
export { type Tier, tieredDevice, type TieredDeviceOptions } from './tiered/tiered-device.js';
