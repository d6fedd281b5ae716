import { jetstream } from '@nats-io/jetstream';
import { firstValueFrom } from 'rxjs';
import { open } from 'tidelog';
import { jetStreamDevice } from 'tidelog/devices/jetstream';
import { expect, test } from 'vitest';
import { filesOf, locked, write } from '../files.js';
import { seededRandom } from '../../support/random.js';
import { contents } from '../../support/stores.js';
import { cluster, deviceOn, nats, newName } from '../devices.js';

async function storeWithBlocks(): Promise<string> {
  const name = newName();
  const device = await locked(deviceOn(name));
  await write(device, 'a', 'x'.repeat(100_000));
  await device.unlock();
  return name;
}

export function failures(): void {
  test('lost requests and lost answers neither lose nor repeat a byte (seed 1)', async () => {
    const name = newName();
    const random = seededRandom(1);
    const device = deviceOn(name);
    device.link.rule = () => (['lost', 'lostAnswer'] as const)[Math.floor(random() * 7)];
    let a = '';
    for (let round = 0; round < 12; round++) {
      if (round % 4 === 0) await device.unlock().then(() => locked(device));
      const text = `${round},`.repeat(round % 2 ? 40_000 : 10);
      await write(device, 'a', text);
      await device.sync('a');
      a += text;
    }
    expect(await filesOf(device)).toEqual({ a });
  });

  test('a record whose answer was lost is found, not sent again', async () => {
    const device = await locked(deviceOn(newName()));
    let records = 0;
    device.link.rule = (subject) =>
      subject.endsWith('.journal') && ++records === 1 ? 'lostAnswer' : undefined;
    await device.sync('a');
    expect(records).toBe(1);
  });

  test('after a sync with an unknown outcome, nothing is written and reads go on', async () => {
    const device = await locked(deviceOn(newName(), { timeout: '2s' }));
    await write(device, 'a', 'text');
    device.link.rule = () => 'lostAnswer';
    await expect(device.sync('a')).rejects.toMatchObject({ code: 'IO' });
    device.link.rule = () => undefined;
    await expect(device.sync('a')).rejects.toMatchObject({ code: 'IO' });
    await expect(write(device, 'a', 'more')).rejects.toMatchObject({ code: 'IO' });
    expect(await filesOf(device)).toEqual({ a: 'text' });
  });

  test.for([
    ['{"format":2}', 'UNSUPPORTED_FORMAT'],
    ['{"format":1}', 'CORRUPT'],
    [undefined, 'CORRUPT'],
  ])('a journal that ends in %s is refused with %s, and no block is lost', async ([text, code]) => {
    const name = await storeWithBlocks();
    const [stream, filter] = [`tidelog-${name}`, `tidelog.${name}.journal`];
    if (text) await jetstream(nats.connection).publish(filter, text);
    else await nats.streams.purge(stream, { filter });
    const device = deviceOn(name);
    await expect(device.lock()).rejects.toMatchObject({ code });
    expect((await nats.streams.info(stream)).state.bytes).toBeGreaterThan(65_536);
    expect(await device.lease.holder()).toBeUndefined();
  });

  test('a stream that would drop messages, or has too few replicas, is refused', async () => {
    const name = newName();
    await (await locked(deviceOn(name, { replicas: 1 }))).unlock();
    await expect(deviceOn(name, { replicas: 3 }).lock()).rejects.toThrow('fewer replicas than 3');
    await nats.streams.update(`tidelog-${name}`, { max_age: 3600e9 });
    await expect(deviceOn(name).lock()).rejects.toThrow('Set its max_age to 0');
  });

  test('bad arguments are refused, and a URL in place of a connection is not shown', () => {
    const bad = [undefined, {}, ...['', 'a.b', 'a b', '>', 'a\n'].map((name) => ({ name }))];
    for (const options of [...bad, { name: 'a', replicas: 0 }, { name: 'a', leaseDuration: 1 }]) {
      const make = () => jetStreamDevice(nats.connection, options as never);
      expect(make).toThrow(expect.objectContaining({ code: 'INVALID_OPTIONS' }));
    }
    const make = () => jetStreamDevice('nats://secret@127.0.0.1' as never, { name: 'a' });
    expect(make).toThrow(/^(?!.*secret).*npm install/);
  });

  test('closing the connection loses the lease', async () => {
    const connection = await cluster.connect();
    const device = await locked(
      jetStreamDevice(connection, { name: newName(), leaseDuration: 500 }),
    );
    const lost = firstValueFrom(device.lease.lost$);
    await connection.close();
    expect((await lost).message).toMatch('Close the store before its connection');
    await expect(device.sync('a')).rejects.toMatchObject({ code: 'IO' });
  });
}

export function outages(): void {
  test("no commit is lost when the stream's leader steps down or is killed", async () => {
    const name = newName();
    const stream = `tidelog-${name}`;
    const store = await open({ device: deviceOn(name) });
    const expected = new Map<number, string>();
    async function commitDuring(fault: Promise<unknown>): Promise<void> {
      let isOver = false;
      void fault.finally(() => (isOver = true));
      for (let after = 0; after < 3; after += Number(isOver)) {
        const [key, value] = [expected.size, `${expected.size},`.repeat(20_000)];
        expected.set(key, value);
        await store.set(key, value);
        await store.commit();
      }
    }
    await commitDuring(nats.connection.request(`$JS.API.STREAM.LEADER.STEPDOWN.${stream}`));
    await commitDuring((await cluster.leaderOf(nats.connection, stream)).kill());
    await store.close();
    const reopened = await open({ device: deviceOn(name) });
    expect(await contents(reopened)).toEqual(expected);
    await reopened.close();
  });

  test('with NATS away, a lock fails instead of hanging', async () => {
    for (const node of cluster.nodes) node.pause();
    const lock = deviceOn(newName(), { timeout: 200 }).lock();
    await expect(lock).rejects.toThrow('Check that most of its servers are up');
  });
}
