import type { Bytes } from './bytes.js';

/** RESP2 or RESP3. */
export type Protocol = 2 | 3;

/** A reply, encoded for the wire. */
export type Reply = Bytes;

/** The usual success. */
export const OK: Reply = '+OK\r\n';

/** A line of the server's own text. */
export const status = (text: string): Reply => `+${text}\r\n`;

/** An error, which starts with its code. A client's text inside it cannot end the line. */
export const failure = (text: Bytes): Reply => `-${text.replace(/[\r\n]/g, ' ')}\r\n`;

/** A whole number. */
export const integer = (n: number | bigint): Reply => `:${n}\r\n`;

/** Any bytes. */
export const bulk = (bytes: Bytes): Reply => `$${bytes.length}\r\n${bytes}\r\n`;

/** No value. */
export const nothing = (protocol: Protocol): Reply => (protocol === 2 ? '$-1\r\n' : '_\r\n');

/** No array. */
export const noArray = (protocol: Protocol): Reply => (protocol === 2 ? '*-1\r\n' : '_\r\n');

/** Bytes, or no value. */
export const bulkOrNothing = (bytes: Bytes | undefined, protocol: Protocol): Reply =>
  bytes === undefined ? nothing(protocol) : bulk(bytes);

/** A list of replies. */
export const array = (items: readonly Reply[]): Reply => `*${items.length}\r\n${items.join('')}`;

/** A list in no order. */
export const set = (items: readonly Reply[], protocol: Protocol): Reply =>
  protocol === 2 ? array(items) : `~${items.length}\r\n${items.join('')}`;

/** What the server sends of its own accord. */
export const push = (items: readonly Reply[], protocol: Protocol): Reply =>
  protocol === 2 ? array(items) : `>${items.length}\r\n${items.join('')}`;

/** Named replies, which RESP2 has as a flat list. */
export function map(entries: readonly (readonly [Bytes, Reply])[], protocol: Protocol): Reply {
  const body = entries.map(([name, value]) => bulk(name) + value).join('');
  return `${protocol === 2 ? `*${entries.length * 2}` : `%${entries.length}`}\r\n${body}`;
}

/** Text for people, which redis-cli prints unquoted. */
export const verbatim = (text: Bytes, protocol: Protocol): Reply =>
  protocol === 2 ? bulk(text) : `=${text.length + 4}\r\ntxt:${text}\r\n`;

/** Thrown to answer a request with an error. The message starts with its code, such as `ERR`. */
export class Refusal extends Error {
  get reply(): Reply {
    return failure(this.message);
  }
}
