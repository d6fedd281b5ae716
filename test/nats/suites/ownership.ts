import { Kvm } from '@nats-io/kv';
import { firstValueFrom } from 'rxjs';
import { expect, test } from 'vitest';
import { eventually } from '../cluster.js';
import { filesOf, locked, write } from '../files.js';
import { startScript } from '../../support/script.js';
import { collect } from '../../support/stores.js';
import { breakLease, cluster, deviceOn, nats, newName } from '../devices.js';

const LOCKED = { code: 'LOCKED' };
const LONG = { leaseDuration: '1h' };

// No timer fires between the pause and the call to isHeld().
const PAUSING_OWNER = `
  import { connect } from '@nats-io/transport-node';
  import { jetStreamDevice } from 'tidelog/devices/jetstream';
  const [servers, name] = process.argv.slice(1);
  const connection = await connect({ servers });
  const device = jetStreamDevice(connection, { name, owner: 'child', leaseDuration: 400 });
  await device.lock();
  await device.append('a', Buffer.from('kept'));
  await device.sync('a');
  await new Promise((flushed) => process.stdout.write('pausing\\n', flushed));
  process.kill(process.pid, 'SIGSTOP');
  const isHeld = device.lease.isHeld();
  const stale = device.append('a', Buffer.alloc(200_000)).then(() => device.sync('a'));
  console.log('resumed', isHeld, await stale.catch(({ code }) => code));
`;

export function ownership(): void {
  test('others can read who holds the lease, also with a KV client', async () => {
    const name = newName();
    const { lease } = deviceOn(name);
    expect(await lease.holder()).toBeUndefined();
    const device = await locked(deviceOn(name, { owner: 'node "7"\r\n' }));
    const losses = collect(device.lease.lost$);
    const bucket = await new Kvm(nats.connection).open('tidelog-leases');
    expect((await bucket.get(name))?.json()).toMatchObject({ owner: 'node "7"\r\n' });
    expect(await lease.holder()).toBe('node "7"\r\n');
    expect([device.lease.isHeld(), lease.isHeld()]).toEqual([true, false]);
    await device.unlock();
    expect([device.lease.isHeld(), await lease.holder(), losses]).toEqual([false, undefined, []]);
  });

  test('of many that lock at once, one succeeds', async () => {
    const name = newName();
    for (let round = 0; round < 3; round++) {
      const devices = Array.from({ length: 6 }, () => deviceOn(name, { leaseDuration: '5s' }));
      const codes = devices.map((device) => device.lock().catch(({ code }) => code as string));
      expect((await Promise.all(codes)).sort()).toEqual([...Array(5).fill('LOCKED'), undefined]);
      await Promise.all(devices.map((device) => device.unlock()));
    }
  });

  test('a lease that cannot be renewed lapses, returns if nobody took it, and else is lost', async () => {
    const name = newName();
    const old = await locked(deviceOn(name, { leaseDuration: 300 }));
    const lost = firstValueFrom(old.lease.lost$);
    old.link.rule = () => 'lost';
    await eventually(() => expect(old.lease.isHeld()).toBe(false));
    old.link.rule = () => undefined;
    await eventually(() => expect(old.lease.isHeld()).toBe(true));

    old.link.rule = () => 'lost';
    const next = deviceOn(name);
    await eventually(async () => expect(await next.lease.holder()).toBeUndefined());
    expect(old.lease.isHeld()).toBe(false);
    await locked(next);
    old.link.rule = () => undefined;
    expect(await lost).toMatchObject(LOCKED);
    await old.unlock();
    expect(await deviceOn(name).lease.holder()).toBe('unnamed');
  });

  test.for(['sync', 'append', 'truncate', 'remove'] as const)(
    'a former owner that still trusts its lease cannot %s',
    async (call) => {
      const name = newName();
      const old = await locked(deviceOn(name, LONG));
      const text = 'x'.repeat(100_000);
      await write(old, 'a', text);
      await old.sync('a');
      await breakLease(name);
      const next = await locked(deviceOn(name));
      const change = async (): Promise<void> => {
        if (call === 'append') await write(old, 'a', 'y'.repeat(200_000));
        if (call === 'truncate') await old.truncate('a', 1);
        if (call === 'remove') await old.remove('a');
        await old.sync('a');
      };
      await expect(change()).rejects.toMatchObject(LOCKED);
      expect(old.lease.isHeld()).toBe(false);
      await old.unlock();
      await write(next, 'a', text);
      await next.unlock();
      expect(await filesOf(await locked(next))).toEqual({ a: text + text });
    },
  );

  test('a deletion that arrives late spares a new file of the same name', async () => {
    const name = newName();
    const old = await locked(deviceOn(name, LONG));
    await write(old, 'a', 'x'.repeat(100_000));
    await old.sync('a');
    const deletion = old.link.hold(/\.file\./);
    await old.remove('a');
    await breakLease(name);
    const next = await locked(deviceOn(name));
    await write(next, 'a', 'y'.repeat(100_000));
    await next.unlock();
    (await deletion)();
    await old.unlock();
    expect(await filesOf(await locked(next))).toEqual({ a: 'y'.repeat(100_000) });
  });

  test('a fence that arrives late does not fence a newer owner', async () => {
    const name = newName();
    const slow = deviceOn(name, { leaseDuration: 300 });
    const fence = slow.link.hold(/\.journal$/);
    const outcome = slow.lock().catch((error: unknown) => error);
    const release = await fence;
    const lost = firstValueFrom(slow.lease.lost$);
    await breakLease(name);
    const next = await locked(deviceOn(name));
    await lost;
    release();
    expect(await outcome).toMatchObject(LOCKED);
    await next.sync('a');
  });
}

export function pauses(): void {
  test('an owner that was paused past its lease knows at once, and stores nothing', async () => {
    const name = newName();
    const script = startScript(PAUSING_OWNER, { args: [cluster.urls[0]!, name] });
    await script.line(/pausing/);
    const next = deviceOn(name);
    await eventually(() => next.lock());
    const before = await nats.streams.info(`tidelog-${name}`);
    script.child.kill('SIGCONT');
    expect(await script.line(/resumed/)).toBe('resumed false LOCKED');
    expect((await nats.streams.info(`tidelog-${name}`)).state).toEqual(before.state);
    expect(await filesOf(next)).toEqual({ a: 'kept' });
  });
}
