const TICK_MS = 250;
/** A worker that leaves a ping unanswered for this long is unresponsive. */
const UNRESPONSIVE_MS = 2000;

/** What a watchdog needs of the process that it watches. */
export interface WatchdogDeps {
  /** Resolves when the process's event loop answers, and rejects if the process has exited. */
  ping(): Promise<unknown>;
  /** The process has become unresponsive, or has answered again. */
  onChange(): void;
  /** The process has been silent for `timeoutMs`. */
  onTimeout(): void;
}

/**
 * Pings a process to learn whether it is stopped or its event loop is blocked. Silence is counted
 * in timer ticks, so that a pause of this process, or of the whole machine, does not count.
 */
export class Watchdog {
  isResponsive = true;
  /** Set while a ping is unanswered. */
  private silentMs: number | undefined;
  private readonly waiters: ((isResponsive: boolean) => void)[] = [];
  private readonly timer = setInterval(() => this.tick(), TICK_MS).unref();
  private isStopped = false;

  /** @param timeoutMs `Infinity` for never. */
  constructor(
    private readonly deps: WatchdogDeps,
    public timeoutMs: number,
  ) {}

  /**
   * Pings the process, and resolves to whether it answered in time. Concurrent calls share a ping.
   */
  async check(): Promise<boolean> {
    if (!this.isResponsive) return false;
    this.ping();
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  /** Stops watching. From now on every check gives false. */
  stop(): void {
    clearInterval(this.timer);
    this.isStopped = true;
    this.setResponsive(false);
  }

  private ping(): void {
    if (this.silentMs !== undefined) return;
    this.silentMs = 0;
    const onAnswer = (): void => {
      this.silentMs = undefined;
      if (!this.isStopped) this.setResponsive(true);
    };
    this.deps.ping().then(onAnswer, () => this.stop());
  }

  private tick(): void {
    if (this.silentMs === undefined) return this.ping();
    this.silentMs += TICK_MS;
    if (this.silentMs >= Math.min(UNRESPONSIVE_MS, this.timeoutMs / 2)) this.setResponsive(false);
    if (this.silentMs <= this.timeoutMs) return;
    this.stop();
    this.deps.onTimeout();
  }

  private setResponsive(isResponsive: boolean): void {
    const hasChanged = isResponsive !== this.isResponsive;
    this.isResponsive = isResponsive;
    for (const resolve of this.waiters.splice(0)) resolve(isResponsive);
    if (hasChanged && !this.isStopped) this.deps.onChange();
  }
}
