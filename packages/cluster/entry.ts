export type { Pool, PoolEvent, PoolOptions, WorkerInfo } from './pool/api.js';
export { servePool } from './pool/serve-pool.js';
