export { type JetStreamDevice, jetStreamDevice } from './jetstream-device.js';
export type { JetStreamDeviceOptions } from './options.js';
