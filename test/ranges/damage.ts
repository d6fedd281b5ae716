import type { Device } from 'tidelog';

/** What may happen to a file. `at` is a place in it, and `undefined` removes it. */
export const DAMAGE_KINDS: Record<
  string,
  (bytes: Uint8Array, at: number) => Uint8Array | undefined
> = {
  'a flipped bit': (bytes, at) => bytes.map((byte, i) => (i === at ? byte ^ 4 : byte)),
  'a run of zeros': (bytes, at) => bytes.fill(0, at, at + 512),
  'a cut': (bytes, at) => bytes.subarray(0, at),
  'junk at its end': (bytes) => Buffer.concat([bytes, Buffer.alloc(70, 0xab)]),
  removal: () => undefined,
};

/** Durably damages one file of a locked device, at a share of its length. */
export async function damageFile(
  device: Device,
  file: string,
  kind: string,
  share: number,
): Promise<void> {
  const bytes = new Uint8Array((await device.size(file))!);
  await device.read(file, 0, bytes);
  const damaged = DAMAGE_KINDS[kind](bytes, Math.floor(bytes.length * share));
  await device.remove(file);
  if (damaged) await device.append(file, damaged);
  await device.sync(file);
}
