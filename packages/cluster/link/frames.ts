// A link starts as a client's connection to a node's own port, with TLS and AUTH, and then sends
// CLUSTER LINK. From there on each side sends frames, which are RESP arrays of strings. A request
// is [id, verb, ...], and its response [id, ...] may come in any order, so a slow one blocks no
// other.

import type { Socket } from 'node:net';
import { type Bytes, EndOfTurn, Output, Parser, resp } from '../../server/index.js';

/** Changes whenever the frames do. Nodes that differ in it refuse each other. */
export const LINK_VERSION = '1';

/** In place of an id: a liveness check, or its response. */
export const PING = 'pulse';
/** In place of an id: a keyspace notification. */
export const NOTIFICATION = 'notice';

/** What a request asks for. */
export type Verb = 'run' | 'exec' | 'watch' | 'unwatch' | 'save' | 'publish' | 'topics' | 'listen';

/** A response, or why there is none: the request was never sent, or it may have arrived. */
export type Response = readonly Bytes[] | 'unsent' | 'lost';

/** Sends a request at most once. `read` is called exactly once, and always asynchronously. */
export type SendRequest = <R>(
  verb: Verb,
  words: readonly Bytes[],
  read: (response: Response) => R,
) => Promise<R>;

/** Encodes words as a frame, which is also how a client sends a request. */
export function frameOf(words: readonly Bytes[]): Bytes {
  let frame = `*${words.length}\r\n`;
  for (const word of words) frame += resp.bulk(word);
  return frame;
}

const turn = new EndOfTurn();

/** Batches the frames of one event-loop iteration into one write. */
export class FrameWriter {
  private readonly output: Output;
  private isScheduled = false;

  constructor(socket: Socket) {
    this.output = new Output(socket, () => {});
  }

  write(frame: Bytes): void {
    this.output.add(frame);
    if (this.isScheduled) return;
    this.isScheduled = true;
    turn.add(this.flush);
  }

  readonly flush = (): void => {
    this.isScheduled = false;
    this.output.flush();
  };
}

/** A parser of frames up to a size. */
export const frameParser = (maxBytes: number): Parser =>
  new Parser({ maxBytes, maxArguments: Infinity, excess: 'invalid' });
