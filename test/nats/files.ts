import type { Device } from 'tidelog';

/** Locks a device for as long as its connection lasts, which suits tests that run concurrently. */
export const locked = <D extends Device>(device: D): Promise<D> => device.lock().then(() => device);

export const write = (device: Device, name: string, text: string): Promise<void> =>
  device.append(name, Buffer.from(text));

/** Every file of a device, as text. */
export async function filesOf(device: Device): Promise<Record<string, string>> {
  const entries = (await device.list()).map(async (name) => {
    const into = Buffer.alloc((await device.size(name))!);
    return [name, into.toString('utf8', 0, await device.read(name, 0, into))] as const;
  });
  return Object.fromEntries(await Promise.all(entries));
}
