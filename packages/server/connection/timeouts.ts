import type { Settings } from '../base/options.js';
import type { Connection } from './connection.js';

const LONGEST_SWEEP_MS = 1000;

/** Applies `authTimeout` and `idleTimeout` to every connection, with one timer for them all. */
export class Timeouts {
  /** The time of the last sweep. Connections use it to avoid reading the clock for every chunk. */
  now = performance.now();
  private readonly sweepMs: number;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly connections: Iterable<Connection>,
    private readonly settings: Pick<Settings, 'authTimeout' | 'idleTimeout'>,
  ) {
    const shortest = Math.min(settings.authTimeout, settings.idleTimeout || Infinity);
    this.sweepMs = Math.min(LONGEST_SWEEP_MS, shortest / 4);
  }

  /** Call for each new connection. */
  start(): void {
    this.now = performance.now();
    this.timer ??= setInterval(() => this.sweep(), this.sweepMs).unref();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  /** Compares with the previous sweep's time, since that is what recent activity was stamped with. */
  private sweep(): void {
    const { idleTimeout, authTimeout } = this.settings;
    const before = this.now;
    this.now = performance.now();
    for (const connection of this.connections) {
      const { client } = connection;
      if (client.isAuthenticated) connection.authenticatedAt = before;
      if (before - connection.authenticatedAt > authTimeout + this.sweepMs) {
        connection.drop('timeout', 'It gave no password within authTimeout.');
      } else if (connection.isBusy || client.subscriptions.size > 0) {
        connection.activeAt = this.now;
      } else if (idleTimeout && before - connection.activeAt > idleTimeout) {
        connection.drop('timeout', 'It was silent for idleTimeout.');
      }
    }
  }
}
