import type { Device } from 'tidelog';

/** Does some work on the files of a device that nobody has locked. */
export async function whileLocked<T>(device: Device, work: () => Promise<T>): Promise<T> {
  await device.lock();
  try {
    return await work();
  } finally {
    await device.unlock();
  }
}

/** Every file of a device that nobody has locked. */
export function filesOf(device: Device): Promise<Map<string, Uint8Array>> {
  return whileLocked(device, async () => {
    const files = new Map<string, Uint8Array>();
    for (const name of (await device.list()).sort()) {
      files.set(name, new Uint8Array(await device.size(name)));
      await device.read(name, 0, files.get(name));
    }
    return files;
  });
}

/** All that some devices hold, as text that is quick to compare. */
export async function imageOf(devices: Device[]): Promise<string[]> {
  const files = (await Promise.all(devices.map(filesOf))).flatMap((each) => [...each]);
  return files.map(([name, bytes]) => `${name} ${Buffer.from(bytes).toString('base64')}`);
}

/** Makes these the only files of a device that nobody has locked. */
export function setFiles(device: Device, files: Map<string, Uint8Array>): Promise<void> {
  return whileLocked(device, async () => {
    for (const name of new Set([...(await device.list()), ...files.keys()])) {
      await device.remove(name);
      if (files.has(name)) await device.append(name, files.get(name));
      await device.sync(name);
    }
  });
}

/** Flips a bit of one file, cuts it short or removes it, or removes them all. Says which. */
export async function harm(device: Device, below: (limit: number) => number): Promise<string> {
  const files = await filesOf(device);
  const name = [...files.keys()][below(files.size)];
  const kind = name ? ['flip', 'flip', 'cut', 'remove', 'empty'][below(5)] : 'empty';
  const at = below(files.get(name)?.length ?? 0);
  if (kind === 'flip') files.get(name)[at] ^= 1 << below(8);
  else if (kind === 'cut') files.set(name, files.get(name).subarray(0, at));
  else if (kind === 'remove') files.delete(name);
  else files.clear();
  await setFiles(device, files);
  return `${kind} ${name} at ${at}`;
}
