import { jetstream, jetstreamManager, type StreamAPI } from '@nats-io/jetstream';
import { headers, type NatsConnection } from '@nats-io/transport-node';
import {
  type JetStreamDevice,
  jetStreamDevice,
  type JetStreamDeviceOptions,
} from 'tidelog/devices/jetstream';
import { NatsCluster } from './cluster.js';
import { type Link, linkTo } from './faulty-connection.js';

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

/**
 * Frees a lease behind its owner's back. A renewal that crosses a plain KV delete can be stored after
 * it, so this takes the message id that the renewal would: the server then stores only one of them.
 */
export async function breakLease(name: string): Promise<void> {
  const subject = `$KV.tidelog-leases.${name}`;
  for (let isStored = false; !isStored;) {
    const last = await nats.streams.getMessage('KV_tidelog-leases', { last_by_subj: subject });
    const deletion = { msgID: `${subject}@${last!.seq}`, headers: headers() };
    deletion.headers.set('KV-Operation', 'DEL');
    isStored = !(await jetstream(nats.connection).publish(subject, '', deletion)).duplicate;
  }
}
