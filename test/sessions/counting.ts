import type { Functions } from 'tidelog';
import { faultyDevice } from 'tidelog/devices/testing';

export const ADD = {
  update: (old, by) => old + by,
} satisfies Functions<unknown, number, number, number>;

/** A device whose reads can be held back or made to fail, and are counted. */
export function gatedDevice(options: { blocking?: boolean } = {}) {
  const gate = {
    reads: 0,
    fault: undefined as Promise<void> | 'fail' | undefined,
    /** Holds back each read until the function that it gives is called. */
    hold(): () => void {
      let release: () => void;
      gate.fault = new Promise((resolve) => (release = resolve));
      return () => ((gate.fault = undefined), release());
    },
  };
  const device = faultyDevice({
    seed: 1,
    ...options,
    fault: ({ method }) => (method === 'read' ? (gate.reads++, gate.fault) : undefined),
  });
  return { device, gate };
}
