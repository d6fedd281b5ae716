export type { BlockingDevice, Device } from './device.js';
export { type ErrorCode, TidelogError, messageOf } from './errors.js';
