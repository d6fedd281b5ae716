import type { NatsConnection } from '@nats-io/transport-node';
import { type Observable, Subject } from 'rxjs';
import type { Device, TidelogError } from '../../core/index.js';
import { leasedDevice } from '../remote/leased-device.js';
import { LeaseKey } from './lease-key.js';
import { Lease, locked } from './lease.js';
import { type JetStreamDeviceOptions, settingsOf } from './options.js';
import { Service } from './service.js';
import { Stream } from './stream.js';
import { Volume } from './volume.js';

/** A device whose lock is a lease. */
export interface JetStreamDevice extends Device {
  /** The lease that is the device's lock. */
  readonly lease: {
    /**
     * Whether this device is certainly the owner at this instant. It turns false before another
     * can lock, even across a pause of the process, and true again if a late renewal gets through.
     * It only reads the clock, so ask before serving each read from memory.
     */
    isHeld(): boolean;
    /**
     * The `owner` of whoever has the lease, or `undefined` if it is free. A dead owner's is free
     * `leaseDuration` after this device first saw its last renewal, so a standby should keep
     * asking.
     */
    holder(): Promise<string | undefined>;
    /** Emits when the lease is gone for good: another has it, or the connection is closed. */
    readonly lost$: Observable<TidelogError>;
  };
}

/**
 * A device on a NATS JetStream stream, which it creates. It cannot block. Its lock is a lease in
 * NATS KV, and an owner that has lost the lease can change nothing that the next one sees.
 *
 * @example
 * const connection = await connect({ servers: 'nats://127.0.0.1:4222' });
 * const store = await open({ device: jetStreamDevice(connection, { name: 'orders' }) });
 */
export function jetStreamDevice(
  connection: NatsConnection,
  options: JetStreamDeviceOptions,
): JetStreamDevice {
  const service = new Service(settingsOf(connection, options));
  const { location } = service.settings;
  const key = new LeaseKey(service);
  const lost$ = new Subject<TidelogError>();

  async function takeOver(): Promise<Volume> {
    const lease = await Lease.acquire(service, key, (error) => lost$.next(error));
    try {
      return await Volume.takeOver(new Stream(service, lease));
    } catch (error) {
      await lease.release();
      throw error;
    }
  }

  const { device, owned } = leasedDevice({ location, takeOver, locked: () => locked(location) });
  return {
    ...device,
    lease: {
      isHeld: () => owned()?.stream.lease.isHeld() ?? false,
      holder: () => key.read().then(({ claim, leftMs }) => (leftMs > 0 ? claim?.owner : undefined)),
      lost$: lost$.asObservable(),
    },
  };
}
