// What the packages above are built from. Users get entry.ts.

export { type Args, hasArity, keysOf, type StoreCommand } from './commands/command.js';
export { excerpt, wrongArity } from './commands/arguments.js';
export { lookUp } from './commands/table.js';
export type { Client } from './connection/client.js';
export { Clients } from './connection/clients.js';
export { EndOfTurn } from './connection/end-of-turn.js';
export { Output } from './connection/output.js';
export { addressOf, FULL, turnAway } from './connection/sockets.js';
export { showsCertificate } from './connection/tls.js';
export * from './entry.js';
export * from './execution/executor.js';
export { replyTooLarge } from './execution/failures.js';
export { StoreExecutor } from './execution/store-executor.js';
export { wireKey } from './execution/stored.js';
export { listen, type Listener } from './listen.js';
export { SERVE_SHAPE, type Settings, settingsOf } from './options.js';
export type { Broker, Subscriber, TopicKind, Topics } from './pubsub/broker.js';
export { LocalBroker } from './pubsub/local-broker.js';
export { publishChanges } from './pubsub/notifications.js';
export { type Bytes, fromText } from './resp/bytes.js';
export { Parser } from './resp/parser.js';
export * as resp from './resp/replies.js';
export type { Protocol, Reply } from './resp/replies.js';
export { checkServeOptions } from './serve.js';
export { slotOf, SLOTS } from './slot.js';
