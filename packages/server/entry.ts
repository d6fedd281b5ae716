export type { DisconnectReason, ServerEvent } from './base/events.js';
export type { ServeOptions, TlsOptions } from './base/options.js';
export { serve, type Server } from './serve.js';
