import type { Writable } from 'node:stream';

/** A stream that may be a terminal. */
export type Outlet = Writable & { isTTY?: boolean };

/** All that the command takes from its process, so that it can run inside another. */
export interface Io {
  readonly stdin: AsyncIterable<Uint8Array>;
  readonly stdout: Outlet;
  readonly stderr: Outlet;
  readonly env: Readonly<Record<string, string | undefined>>;
  on(signal: NodeJS.Signals, listener: () => void): unknown;
  off(signal: NodeJS.Signals, listener: () => void): unknown;
}

/** Whether to write colours, by the NO_COLOR convention. */
export const hasColor = (outlet: Outlet, { env }: Io): boolean =>
  outlet.isTTY === true && !env.NO_COLOR && env.TERM !== 'dumb';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;

/** Runs work that ends by itself when asked. A second signal is left to kill the process. */
export async function untilStopped<T>(
  io: Io,
  work: (stopped: Promise<NodeJS.Signals>) => Promise<T>,
): Promise<T> {
  const removals: (() => unknown)[] = [];
  const release = (): void => removals.forEach((remove) => remove());
  const stopped = new Promise<NodeJS.Signals>((resolve) => {
    for (const signal of STOP_SIGNALS) {
      const listener = (): void => (release(), resolve(signal));
      io.on(signal, listener);
      removals.push(() => io.off(signal, listener));
    }
  });
  return work(stopped).finally(release);
}
