import { fileDevice } from '../../dist/devices/index.js';

/**
 * A directory as a device that counts the bytes of all its files at every call. A timer could not
 * sample a loop that never yields, and would miss the peak.
 */
export function meteredDevice(directory) {
  const device = fileDevice(directory);
  const sizes = new Map();
  const meter = { bytes: 0, peakBytes: 0 };

  function resize(name, size) {
    meter.bytes += size - (sizes.get(name) ?? 0);
    meter.peakBytes = Math.max(meter.peakBytes, meter.bytes);
    sizes.set(name, size);
  }

  const metering = (calls) => ({
    ...calls,
    append(name, bytes) {
      resize(name, (sizes.get(name) ?? 0) + bytes.length);
      return calls.append(name, bytes);
    },
    truncate: (name, size) => (resize(name, size), calls.truncate(name, size)),
    remove: (name) => (resize(name, 0), calls.remove(name)),
  });
  return { meter, device: { ...metering(device), blocking: metering(device.blocking) } };
}
