import { Subject } from 'rxjs';
import { TidelogError } from '../../core/index.js';
import {
  type Answer,
  type Args,
  type Client,
  Clients,
  listen,
  type Listener,
  resp,
  type ServerEvent,
  settingsOf,
} from '../../server/index.js';
import { LINK_VERSION } from '../link/frames.js';
import { LinkPool } from '../link/link-pool.js';
import { serveLink } from './serve-link.js';
import { Router } from '../routing/router.js';
import { forwarding, redirecting } from './port-routes.js';
import type { Routes } from '../routing/partition.js';
import type { Node, NodeOptions } from './api.js';
import { ClusterBroker } from './cluster-broker.js';
import { describeCluster } from './cluster-command.js';
import { probePartitions } from './health.js';
import { PartitionTable } from './partition-table.js';

/** Explains a port conflict, since most users take this port by default and do not know of it. */
function explainOwnPort(error: Error, port: number): Error {
  const { cause } = error;
  if ((cause as NodeJS.ErrnoException | undefined)?.code !== 'EADDRINUSE') return error;
  const message =
    `Another program has port ${port}. Each worker or node needs a port of its own, by default ` +
    'one of those after the main port. Stop that program, or move them with --worker-port (workerPort).';
  return new TidelogError('IO', message, { cause });
}

/** Starts a node that holds nothing yet. Resolves once it listens, and rejects as `serve` does. */
export async function startNode(options: NodeOptions): Promise<Node> {
  const { id, placement, forwardTimeoutMs: timeoutMs = 5000 } = options;
  const settings = settingsOf(options.serve);
  const events = new Subject<ServerEvent>();
  const report = (event: ServerEvent): void => events.next(event);

  const broker = new ClusterBroker(() =>
    placement.members().flatMap((member) => (member.id === id ? [] : (links.to(member) ?? []))),
  );
  const onNotification = broker.local.notify.bind(broker.local);
  const links: LinkPool = new LinkPool({ settings, timeoutMs, onNotification }, report);
  const table = new PartitionTable(placement.partitions, broker, settings, report);
  const linkEnders = new Set<() => void>();
  const routing = { id, placement, table };
  const mainRoutes = forwarding(routing, links);
  const probe = (): Promise<number[]> => probePartitions(routing, mainRoutes);

  function acceptLink(client: Client, args: Args): Answer {
    if (args[2] !== LINK_VERSION) {
      throw new resp.Refusal(`ERR This node's links are of version ${LINK_VERSION}`);
    }
    const socket = client.connection.release();
    socket.write(resp.OK);
    const end = serveLink(socket, { settings, table, broker });
    linkEnders.add(end);
    socket.once('close', () => linkEnders.delete(end));
    return '';
  }

  let clientId = options.firstClientId ?? 1;
  function clientsOn(routes: Routes, redirects: boolean): Clients {
    const executor = new Router(routes, table, settings.maxReplySize);
    const answer = (client: Client, args: Args): Answer =>
      args[1] === 'LINK'
        ? acceptLink(client, args)
        : describeCluster(routing, args, client.protocol, redirects ? undefined : probe);
    const cluster = { redirects, answer, nextClientId: () => clientId++ };
    return new Clients({ settings, executor, broker, report, cluster });
  }
  const direct = clientsOn(redirecting(routing), true);
  const plain = clientsOn(mainRoutes, false);

  async function open(clients: Clients, port: number): Promise<Listener> {
    const listener = await listen({ ...settings, port }, (each) => clients.accept(each), report);
    clients.port = listener.port;
    return listener;
  }
  const own = await open(direct, settings.port).catch((error: Error) => {
    throw explainOwnPort(error, settings.port);
  });
  plain.port = own.port;
  let main: Listener | undefined;
  try {
    if (options.mainPort !== undefined) main = await open(plain, options.mainPort);
  } catch (error) {
    await Promise.all([own.close(), direct.close()]);
    throw error;
  }

  let drained: Promise<unknown> | undefined;
  async function drain(): Promise<void> {
    // Not awaited: a listener closes only once its links have, and they outlive the clients.
    if (!drained) void Promise.all([own.close(), main?.close()]);
    await (drained ??= Promise.all([direct.close(), plain.close()]));
  }

  let closed: Promise<void> | undefined;
  async function shutDown(): Promise<void> {
    try {
      await drain();
      await table.detachAll();
    } finally {
      // Let the last replies reach their links, which takes a few more microtasks.
      await new Promise(setImmediate);
      links.close();
      for (const end of linkEnders) end();
      events.complete();
    }
  }

  return {
    host: own.host,
    port: own.port,
    mainPort: main?.port,
    events$: events.asObservable(),
    attach: (partition, store, guard) => table.attach(partition, store, guard),
    detach: (partition) => table.detach(partition),
    accept: (socket) => plain.accept(socket),
    probe,
    drain,
    close: () => (closed ??= shutDown()),
  };
}
