import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect, type NatsConnection } from '@nats-io/transport-node';
import { afterAll, beforeAll, describe, vi } from 'vitest';

const HOST = '127.0.0.1';
const NO_SERVER = 'Install nats-server with: apt-get install nats-server';

// Debian puts it in /usr/sbin, which only root has on its path.
const PROGRAM = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((directory) => join(directory, 'nats-server'))
  .find((path) => existsSync(path));

/** Whether tests that need nats-server are left out. */
export const isSkipped = !PROGRAM && !process.env.CI;

const WAIT_OPTIONS = { timeout: 30_000, interval: 25 };

/** Repeats a step until it no longer throws. */
export const eventually = <T>(step: () => T | Promise<T>): Promise<T> =>
  vi.waitFor(step, WAIT_OPTIONS);

/** One server. It keeps its ports and its files across a restart. */
export class NatsNode {
  readonly url: string;
  private child: ChildProcess | undefined;

  constructor(
    readonly name: string,
    readonly port: number,
    private readonly flags: string[],
  ) {
    this.url = `nats://${HOST}:${port}`;
  }

  /** Starts it unless it is running, and resolves once it takes clients. */
  async start(): Promise<void> {
    if (this.child) return;
    const flags = ['-js', '-n', this.name, '-a', HOST, '-p', `${this.port}`, ...this.flags];
    const child = (this.child = spawn(PROGRAM!, flags, { stdio: ['ignore', 'ignore', 'pipe'] }));
    const kill = (): boolean => child.kill('SIGKILL');
    process.once('exit', kill);
    let log = '';
    await new Promise<void>((resolve, reject) => {
      child.stderr.on('data', (text) => {
        log = log.slice(-4096) + text;
        if (log.includes('Server is ready')) resolve();
      });
      child.on('error', reject).on('close', () => {
        process.off('exit', kill);
        this.child = undefined;
        reject(new Error(`nats-server ended before it was ready.\n${log}`));
      });
    });
  }

  async kill(): Promise<void> {
    if (this.child?.kill('SIGKILL')) await once(this.child, 'close');
  }

  pause(): void {
    this.child?.kill('SIGSTOP');
  }

  resume(): void {
    this.child?.kill('SIGCONT');
  }
}

/** Three servers with JetStream on loopback. */
export class NatsCluster {
  nodes: NatsNode[] = [];
  private directory: string | undefined;
  private readonly connections: NatsConnection[] = [];

  get urls(): string[] {
    return this.nodes.map(({ url }) => url);
  }

  /** `flags` go to every server, such as `['--auth', token]`; `options` then let a client in. */
  async start(flags: string[] = [], options: object = {}): Promise<void> {
    if (!PROGRAM) throw new Error(NO_SERVER);
    const directory = (this.directory = mkdtempSync(join(tmpdir(), 'tidelog-nats-')));
    const ports = await freePorts(6);
    const routes = ports.slice(3).map((port) => `nats://${HOST}:${port}`);
    this.nodes = routes.map((route, i) => {
      const others = routes.filter((each) => each !== route).join();
      const cluster = ['--cluster_name', 'test', '--cluster', route, '--routes', others];
      return new NatsNode(`n${i}`, ports[i]!, [
        '-sd',
        join(directory, `${i}`),
        ...cluster,
        ...flags,
      ]);
    });
    await Promise.all(this.nodes.map((node) => node.start()));
    await this.ready(options);
  }

  /** Waits until a stream can be placed on all three. */
  async ready(options: object = {}): Promise<void> {
    const connection = await this.connect(this.nodes, options);
    const { streams } = await jetstreamManager(connection, { checkAPI: false, timeout: 250 });
    await eventually(() => streams.add({ name: 'ready', num_replicas: 3 }));
    await connection.close();
  }

  /** A connection to one of these nodes that keeps reconnecting, until {@link stop} at the latest. */
  async connect(nodes = this.nodes, options: object = {}): Promise<NatsConnection> {
    const connection = await connect({
      servers: nodes.map(({ url }) => url),
      ignoreClusterUpdates: true,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 50,
      ...options,
    });
    this.connections.push(connection);
    return connection;
  }

  /** The node that leads a stream, once one does. */
  async leaderOf(connection: NatsConnection, stream: string): Promise<NatsNode> {
    const { streams } = await jetstreamManager(connection, { checkAPI: false, timeout: 500 });
    return vi.waitUntil(async () => {
      const info = await streams.info(stream).catch(() => undefined);
      return this.nodes.find(({ name }) => name === info?.cluster?.leader);
    }, WAIT_OPTIONS);
  }

  async stop(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.kill()));
    await Promise.all(this.connections.splice(0).map((connection) => connection.close()));
    if (this.directory) rmSync(this.directory, { recursive: true, force: true });
  }
}

/** `describe` with a running cluster, skipped without nats-server except under CI. */
export function describeOnNats(name: string, cluster: NatsCluster, suite: () => void): void {
  if (isSkipped) console.warn(`Skipping the tests of ${name}. ${NO_SERVER}`);
  describe.skipIf(isSkipped)(name, () => {
    beforeAll(() => cluster.start(), 60_000);
    afterAll(() => cluster.stop());
    suite();
  });
}

/** Ports on loopback that were free a moment ago. */
export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}
