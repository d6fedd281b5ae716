import { jetstreamManager, type StreamAPI } from '@nats-io/jetstream';
import { Kvm } from '@nats-io/kv';
import type { NatsConnection } from '@nats-io/transport-node';
import {
  type JetStreamDevice,
  jetStreamDevice,
  type JetStreamDeviceOptions,
} from 'tidelog/devices/jetstream';
import { NatsCluster } from './cluster.js';
import { type Link, linkTo } from './link.js';

export const cluster = new NatsCluster();

/** Filled in once the cluster runs. */
export const nats = {} as { connection: NatsConnection; streams: StreamAPI };

export async function connectToCluster(): Promise<void> {
  nats.connection = await cluster.connect();
  nats.streams = (await jetstreamManager(nats.connection)).streams;
}

let names = 0;
export const newName = (): string => `store-${++names}`;

type Options = Partial<JetStreamDeviceOptions>;

/** A device that is not locked, with the link that it alone uses. */
export function deviceOn(name: string, options?: Options): JetStreamDevice & { link: Link } {
  const link = linkTo(nats.connection);
  return { ...jetStreamDevice(link.connection, { name, ...options }), link };
}

/** Frees a lease as an operator would, behind its owner's back. */
export async function breakLease(name: string): Promise<void> {
  await (await new Kvm(nats.connection).open('tidelog-leases')).delete(name);
}
