import type { Writable } from 'node:stream';

/** A stream that may be a terminal. */
export type OutputStream = Writable & { isTTY?: boolean };

/** The parts of `process` that the command uses. Tests pass their own. */
export interface Io {
  readonly stdin: AsyncIterable<Uint8Array>;
  readonly stdout: OutputStream;
  readonly stderr: OutputStream;
  readonly env: Readonly<Record<string, string | undefined>>;
  on(signal: NodeJS.Signals, listener: () => void): unknown;
  off(signal: NodeJS.Signals, listener: () => void): unknown;
}

/** Whether to write colours, by the NO_COLOR convention. */
export const hasColor = (stream: OutputStream, { env }: Io): boolean =>
  stream.isTTY === true && !env.NO_COLOR && env.TERM !== 'dumb';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;

/** Runs work with a promise of the first stop signal. A second signal kills the process. */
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
