import type { Socket } from 'node:net';
import {
  type Answer,
  type Args,
  type Bytes,
  hasArity,
  lookUp,
  type Protocol,
  resp,
  type Settings,
  type StoreCommand,
} from '../../server/index.js';
import type { ClusterBroker } from './cluster-broker.js';
import type { PartitionTable } from './partition-table.js';
import { Router } from '../routing/router.js';
import { localOnly } from './port-routes.js';
import {
  frameOf,
  frameParser,
  FrameWriter,
  NOTIFICATION,
  PING,
  type Verb,
} from '../link/frames.js';

/**
 * Allows for framing. An inline request, of up to 64 KiB, can grow 3.5-fold when it is re-encoded.
 */
const ENVELOPE_BYTES = 128 * 1024;
const PING_EVERY_BYTES = 256 * 1024;

/** What is needed to serve another node's requests. */
export interface ServeLinkDeps {
  readonly settings: Settings;
  readonly table: PartitionTable;
  readonly broker: ClusterBroker;
}

type Result = Answer | Bytes[] | Promise<Bytes | Bytes[]>;

const protocolOf = (word: Bytes | undefined): Protocol => (word === '3' ? 3 : 2);

function storeCommand(args: Args): StoreCommand {
  const command = lookUp(args);
  if (command.on === 'store' && hasArity(command, args)) return command;
  throw new RangeError('Not a command for a store.');
}

/** Undoes the flattening of a transaction: each request comes after its length. */
function requestsOf(words: Args): Args[] {
  const requests: Args[] = [];
  for (let at = 0; at < words.length; at += 1 + requests.at(-1)!.length) {
    requests.push(words.slice(at + 1, at + 1 + Number(words[at])));
    storeCommand(requests.at(-1)!);
  }
  return requests;
}

/**
 * Answers another node's requests, until one is malformed. Returns a function that ends the link.
 */
export function serveLink(socket: Socket, deps: ServeLinkDeps): () => void {
  const { settings, table, broker } = deps;
  const routes = localOnly(deps);
  const router = new Router(routes, table, settings.maxReplySize);
  const parser = frameParser(2 * settings.maxRequestSize + ENVELOPE_BYTES);
  const writer = new FrameWriter(socket);

  function notify(channel: Bytes, message: Bytes): void {
    if (socket.writableLength > settings.maxOutputBuffer + settings.maxReplySize) socket.destroy();
    else writer.write(frameOf([NOTIFICATION, channel, message]));
  }

  function perform(frame: Args): Result {
    const subject = frame[2]!;
    switch (frame[1] as Verb) {
      case 'run': {
        const [owner, args] = [routes.to(Number(subject)), frame.slice(4)];
        if (typeof owner === 'string') return owner;
        return owner.run(storeCommand(args), args, protocolOf(frame[3]));
      }
      case 'exec': {
        const requests = requestsOf(frame.slice(4));
        return router
          .transact({ client: Number(subject), protocol: protocolOf(frame[3]), requests })
          .then((replies) => (typeof replies === 'string' ? replies : ['', ...replies]));
      }
      case 'watch':
        return router.watch(Number(subject), frame.slice(3));
      case 'unwatch':
        return (router.unwatch(Number(subject)), resp.OK);
      case 'save': {
        const owner = routes.to(Number(subject));
        return typeof owner === 'string' ? owner : owner.save();
      }
      case 'publish':
        return String(broker.local.publish(subject, frame[3] ?? ''));
      case 'topics': {
        const topics = broker.topics(subject === 'pattern' ? subject : 'channel');
        return [...topics].flatMap(([name, { size }]) => [name, String(size)]);
      }
      case 'listen':
        return (broker.setListening(notify, subject === 'on'), resp.OK);
      default:
        throw new RangeError('Not a verb of this version.');
    }
  }

  function respond(id: Bytes, result: Result): void {
    if (typeof result === 'string') writer.write(frameOf([id, result]));
    else if (Array.isArray(result)) writer.write(frameOf([id, ...result]));
    else {
      const pending = 'reply' in result ? result.reply : result;
      pending.then((ready) => respond(id, ready)).catch(() => socket.destroy());
    }
  }

  function runRequests(): void {
    try {
      while (socket.writableLength < settings.maxOutputBuffer || !socket.writableNeedDrain) {
        const frame = socket.writable ? parser.next() : undefined;
        if (!frame) return void socket.resume();
        respond(frame[0]!, frame[0] === PING ? [] : perform(frame));
      }
      socket.pause();
    } catch {
      socket.destroy();
    }
  }

  let bytesAtLastPing = 0;
  socket.on('data', (chunk: Buffer) => {
    parser.feed(chunk);
    runRequests();
    // A ping may be queued behind a large request, so send responses while that is still arriving.
    if (socket.bytesRead - bytesAtLastPing < PING_EVERY_BYTES) return;
    bytesAtLastPing = socket.bytesRead;
    respond(PING, []);
  });
  socket.on('drain', runRequests);
  socket.on('end', () => socket.destroy()).on('error', () => socket.destroy());
  socket.on('close', () => (router.unwatchAll(), broker.setListening(notify, false)));

  return () => {
    writer.flush();
    socket.end(() => socket.destroy());
    setTimeout(() => socket.destroy(), settings.closeTimeout).unref();
  };
}
