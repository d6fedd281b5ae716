export type { DisconnectReason, ServerEvent } from './events.js';
export type { ServeOptions, TlsOptions } from './options.js';
export { serve, type Server } from './serve.js';
