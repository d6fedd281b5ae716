export { packStructured } from './pack.js';
export { unpackStructured } from './unpack.js';
