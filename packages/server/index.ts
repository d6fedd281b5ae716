// What the cluster and the command use of the server. The public API is entry.ts.

export { replyTooLarge } from './base/failures.js';
export { SERVE_SHAPE, type Settings, settingsOf } from './base/options.js';
export { excerpt, wrongArity } from './commands/arguments.js';
export { hasArity } from './commands/command.js';
export { lookUp } from './commands/table.js';
export {
  addressOf,
  listen,
  type Listener,
  MAX_CLIENTS_MESSAGE,
  rejectConnection,
} from './connection/listen.js';
export { EndOfTurn, Output } from './connection/output.js';
export { Clients } from './connection/registry.js';
export { showsCertificate } from './connection/tls.js';
export * from './entry.js';
export { StoreExecutor } from './execution/store-executor.js';
export { wireKey } from './keyspace/encoding.js';
export * from './keyspace/executor.js';
export { type Args, keysOf, type StoreCommand } from './keyspace/store-command.js';
export type { Broker, Subscriber, TopicKind, Topics } from './pubsub/broker.js';
export { LocalBroker } from './pubsub/local-broker.js';
export { changesWithExpiry, publishChanges } from './pubsub/notifications.js';
export { type Bytes, fromText } from './resp/bytes.js';
export { Parser } from './resp/parser.js';
export * as resp from './resp/replies.js';
export type { Protocol, Reply } from './resp/replies.js';
export { slotOf, SLOTS } from './resp/slot.js';
export { checkServeOptions } from './serve.js';
export type { Client } from './state/client.js';
