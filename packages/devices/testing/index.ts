export type { Crash, DeviceCall, Fault, FaultyDevice, FaultyDeviceOptions } from './api.js';
export { faultyDevice } from './faulty-device.js';
