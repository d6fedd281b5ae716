import { randomBytes } from 'node:crypto';
import { jetstreamManager } from '@nats-io/jetstream';
import { open } from 'tidelog';
import { jetStreamDevice, type JetStreamDeviceOptions } from 'tidelog/devices/jetstream';
import { describe, expect, test } from 'vitest';
import { isSkipped, type NatsNode } from './cluster.js';
import { linkTo } from './faulty-connection.js';
import { connectionTo, loneLeafNode, loneServer, serverRequiringMaxBytes } from './lone-server.js';

const MiB = 2 ** 20;

async function storeOn({ url }: NatsNode) {
  const connection = await connectionTo(url);
  const { streams } = await jetstreamManager(connection);
  const link = linkTo(connection);
  return {
    streams,
    open: (options?: Partial<JetStreamDeviceOptions>) =>
      open({ device: jetStreamDevice(link.connection, { name: 'orders', ...options }) }),
    config: async () => (await streams.info('tidelog-orders')).config,
    /** How often the store's stream has been asked for since the last call. */
    creations: () => link.seen.splice(0).filter((s) => s.endsWith('CREATE.tidelog-orders')).length,
  };
}

const invalid = (message: RegExp) => ({
  code: 'INVALID_OPTIONS',
  message: expect.stringMatching(message),
});

describe.skipIf(isSkipped)('jetStreamDevice on one server', () => {
  test('a named leaf node gets one replica, and refuses an explicit three', async () => {
    const nats = await storeOn(await loneLeafNode());
    await expect(nats.open({ replicas: 3 })).rejects.toMatchObject(invalid(/not in a cluster/));
    // Three replicas of this size would not fit the server.
    await (await nats.open({ maxBytes: '64 MiB' })).close();
    expect((await nats.config()).num_replicas).toBe(1);
  });

  test('an account that requires max_bytes fails without a retry, and names maxBytes', async () => {
    const nats = await storeOn(await serverRequiringMaxBytes());
    await expect(nats.open()).rejects.toMatchObject(invalid(/Set maxBytes/));
    expect(nats.creations()).toBe(1);
    const tooLarge = () => nats.open({ maxBytes: '1 GiB' });
    await expect(tooLarge()).rejects.toMatchObject(invalid(/Lower maxBytes/));
    expect(nats.creations()).toBe(1);

    await (await nats.open({ maxBytes: '32 MiB' })).close();
    await expect(tooLarge()).rejects.toMatchObject(invalid(/Lower maxBytes/));
    for (const maxBytes of [undefined, '8 MiB']) await (await nats.open({ maxBytes })).close();
    expect((await nats.config()).max_bytes).toBe(32 * MiB);
  });

  test('any other bad request fails without a retry', async () => {
    const nats = await storeOn(await loneServer());
    await nats.streams.add({ name: 'other', subjects: ['tidelog.orders.>'] });
    await expect(nats.open()).rejects.toThrow('subjects overlap');
    expect(nats.creations()).toBe(1);
  });

  test('a full stream names maxBytes, and a larger one reopens it with every commit', async () => {
    const nats = await storeOn(await loneServer());
    const full = await nats.open({ maxBytes: '1 MiB' });
    await full.set('kept', 1);
    await full.commit();
    const overflow = full.set('large', randomBytes(2 * MiB)).then(() => full.commit());
    await expect(overflow).rejects.toThrow(/full.*larger maxBytes/);
    await full.close().catch(() => undefined);

    const store = await nats.open({ maxBytes: '16 MiB' });
    expect(await store.get('kept')).toBe(1);
    await store.set('large', randomBytes(2 * MiB));
    await store.close();
  });

  test('maxBytes puts no limit on an existing stream that has none', async () => {
    const nats = await storeOn(await loneServer());
    for (const maxBytes of [undefined, '1 MiB']) await (await nats.open({ maxBytes })).close();
    expect((await nats.config()).max_bytes).toBe(-1);
  });
});
