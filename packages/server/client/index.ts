export type { Client, ClientKey, ClientValue } from './api.js';
export { connect } from './client.js';
export type { ClientOptions } from './options.js';
