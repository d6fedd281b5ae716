import { type ListenOptions, createServer } from 'node:net';
import { hasCode } from '../../errors.js';

/** Gives up a lock, or one part of it. Never rejects. */
export type Release = () => Promise<void>;

/** Holds the name of a local socket or pipe. Gives `undefined` if someone else has it. */
export function listen(options: ListenOptions): Promise<Release | undefined> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy()).unref();
    // The listener stays, so that a failed accept cannot crash the owner.
    server.on('error', (error) =>
      hasCode(error, 'EADDRINUSE') ? resolve(undefined) : reject(error),
    );
    // Without `exclusive`, cluster workers would share one socket that their primary holds.
    server.listen({ ...options, exclusive: true }, () =>
      resolve(() => new Promise((closed) => server.close(() => closed()))),
    );
  });
}
