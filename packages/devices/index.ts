export { fileDevice } from './file/file-device.js';
export { memoryDevice } from './memory/memory-device.js';
export { nullDevice } from './memory/null-device.js';
