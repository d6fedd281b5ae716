import type { Bytes } from './bytes.js';

/** RESP2 or RESP3. */
export type Protocol = 2 | 3;

/** A reply, encoded for the wire. */
export type Reply = Bytes;

/** The simple string `OK`. */
export const OK: Reply = '+OK\r\n';

/** A simple string. The text must not come from a client. */
export const status = (text: string): Reply => `+${text}\r\n`;

/** An error reply, which starts with its code. Line breaks are replaced, so it may quote a client. */
export const failure = (text: Bytes): Reply => `-${text.replace(/[\r\n]/g, ' ')}\r\n`;

/** An integer reply. */
export const integer = (n: number | bigint): Reply => `:${n}\r\n`;

/** A bulk string. */
export const bulk = (bytes: Bytes): Reply => `$${bytes.length}\r\n${bytes}\r\n`;

/** The null bulk string. */
export const nothing = (protocol: Protocol): Reply => (protocol === 2 ? '$-1\r\n' : '_\r\n');

/** The null array. */
export const noArray = (protocol: Protocol): Reply => (protocol === 2 ? '*-1\r\n' : '_\r\n');

/** A bulk string, or null for `undefined`. */
export const bulkOrNothing = (bytes: Bytes | undefined, protocol: Protocol): Reply =>
  bytes === undefined ? nothing(protocol) : bulk(bytes);

/** An array reply. */
export const array = (items: readonly Reply[]): Reply => `*${items.length}\r\n${items.join('')}`;

/** A set reply, which RESP2 sends as an array. */
export const set = (items: readonly Reply[], protocol: Protocol): Reply =>
  protocol === 2 ? array(items) : `~${items.length}\r\n${items.join('')}`;

/** A push message, which RESP2 sends as an array. */
export const push = (items: readonly Reply[], protocol: Protocol): Reply =>
  protocol === 2 ? array(items) : `>${items.length}\r\n${items.join('')}`;

/** A map reply, which RESP2 sends as a flat array. */
export function map(entries: readonly (readonly [Bytes, Reply])[], protocol: Protocol): Reply {
  const body = entries.map(([name, value]) => bulk(name) + value).join('');
  return `${protocol === 2 ? `*${entries.length * 2}` : `%${entries.length}`}\r\n${body}`;
}

/** A verbatim string, which redis-cli prints unquoted. */
export const verbatim = (text: Bytes, protocol: Protocol): Reply =>
  protocol === 2 ? bulk(text) : `=${text.length + 4}\r\ntxt:${text}\r\n`;

/** Thrown to answer a request with an error. The message starts with its code, such as `ERR`. */
export class Refusal extends Error {
  get reply(): Reply {
    return failure(this.message);
  }
}
