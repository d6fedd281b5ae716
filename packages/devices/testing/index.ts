export type { Crash, DeviceCall, Fault, FaultyDevice, FaultyDeviceOptions } from './api.js';
export { faultyDevice } from './faulty-device.js';
export {
  type ConformanceCheck,
  type ConformanceOptions,
  deviceConformance,
} from './conformance/device-conformance.js';
