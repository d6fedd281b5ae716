import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Options, Store } from 'tidelog';
import { serve, type ServeOptions, type Server, type ServerEvent } from 'tidelog/server';
import { onTestFinished } from 'vitest';
import { collect, openForTest } from '../support/stores.js';

export const HOST = '127.0.0.1';

type Word = string | number;

/** A request on the wire. Here every string is bytes, one to a character. */
export const encode = (words: readonly Word[]): string =>
  `*${words.length}\r\n${words.map((word) => bulk(String(word))).join('')}`;

export const bulk = (bytes: string): string => `$${bytes.length}\r\n${bytes}\r\n`;

export const OK = '+OK\r\n';

/** Where the reply that starts at `at` ends, or -1 if it is not all there. */
function endOfReply(text: string, at: number): number {
  const lineEnd = text.indexOf('\r\n', at);
  if (lineEnd < 0) return -1;
  const [type, n] = [text[at], Number(text.slice(at + 1, lineEnd))];
  let end = lineEnd + 2;
  if ('$='.includes(type) && n >= 0) return end + n + 2 <= text.length ? end + n + 2 : -1;
  const parts = type === '%' ? n * 2 : '*~>'.includes(type) ? n : 0;
  for (let i = 0; i < parts && end >= 0; i++) end = endOfReply(text, end);
  return end;
}

/** A client that leaves replies exactly as they came. It hangs up when the current test ends. */
export class Wire {
  /** Resolves, once the server has closed the connection, to what was never read. */
  readonly closed: Promise<string>;
  private unread = '';
  private wake = (): void => {};

  constructor(readonly socket: Socket) {
    socket.setNoDelay(true).setEncoding('latin1');
    socket.on('data', (text) => ((this.unread += text), this.wake()));
    socket.on('error', () => {});
    this.closed = new Promise((resolve) => {
      socket.on('close', () => (resolve(this.unread), this.wake()));
    });
    onTestFinished(() => void socket.destroy());
  }

  write(bytes: string): this {
    this.socket.write(bytes, 'latin1');
    return this;
  }

  /** The next reply. Rejects if the connection closes first. */
  async read(): Promise<string> {
    for (;;) {
      const end = endOfReply(this.unread, 0);
      if (end >= 0) {
        const reply = this.unread.slice(0, end);
        this.unread = this.unread.slice(end);
        return reply;
      }
      if (this.socket.closed) throw new Error('The connection closed.');
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }

  async readMany(count: number): Promise<string[]> {
    const replies = [];
    while (replies.length < count) replies.push(await this.read());
    return replies;
  }

  call(...words: Word[]): Promise<string> {
    return this.write(encode(words)).read();
  }

  /** Sends the requests in one write. A string is split at its spaces. */
  pipeline(...requests: (string | Word[])[]): Promise<string[]> {
    const encoded = requests.map((each) => encode(Array.isArray(each) ? each : each.split(' ')));
    return this.write(encoded.join('')).readMany(requests.length);
  }
}

export async function dial({ port }: { port: number }): Promise<Wire> {
  const socket = connect(port, HOST);
  await once(socket, 'connect');
  return new Wire(socket);
}

export interface Served {
  store: Store;
  server: Server;
  port: number;
  events: ServerEvent[];
}

/** A store on a free loopback port, until the current test ends. */
export async function served(options?: ServeOptions, storeOptions?: Options): Promise<Served> {
  const store = await openForTest(storeOptions);
  const server = await serve(store, { ...options, host: HOST, port: 0 });
  onTestFinished(() => server.close());
  return { store, server, port: server.port, events: collect(server.events$) };
}
