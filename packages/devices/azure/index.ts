export { azureDevice } from './azure-device.js';
export type { AzureDeviceOptions } from './options.js';
