import type { Progress } from '../../core/index.js';
import { escapeControls, formatBytes } from '../text/display.js';
import { BrokenPipe, Failure } from './failures.js';
import type { Io } from './process.js';

const BUFFER_CHARACTERS = 64 * 1024;
const PROGRESS_INTERVAL_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** Writes results to stdout, with backpressure. Progress and summaries go only to a terminal. */
export class Output {
  private buffered = '';
  private progressShownAt: number | undefined;

  constructor(private readonly io: Io) {
    // Write errors are handled in each write's callback. Without a listener, they would also throw.
    for (const stream of [io.stdout, io.stderr]) stream.on('error', () => undefined);
  }

  /** Whether stdout is a terminal. */
  get isTerminal(): boolean {
    return this.io.stdout.isTTY === true;
  }

  /** Adds a line of the result. Await it, or a slow reader makes memory grow. */
  async line(text: string): Promise<void> {
    this.buffered += `${text}\n`;
    if (this.buffered.length >= BUFFER_CHARACTERS) await this.flush();
  }

  /** Sends the lines so far, then any bytes. Throws `BrokenPipe` if the pipe has closed. */
  async flush(bytes?: Uint8Array): Promise<void> {
    const text = this.buffered;
    this.buffered = '';
    if (text) await this.write(text);
    if (bytes) await this.write(bytes);
  }

  /** Shows a task's progress. A `total` of 0 means unknown, and `done` then counts bytes. */
  readonly progress = ({ task, done, total }: Progress): void => {
    if (!this.io.stderr.isTTY || this.io.env.TERM === 'dumb' || done === 0) return;
    const now = performance.now();
    if (now - (this.progressShownAt ?? -Infinity) < PROGRESS_INTERVAL_MS) return;
    this.progressShownAt = now;
    const amount = total > 0 ? `${Math.floor((100 * done) / total)}%` : formatBytes(done);
    this.io.stderr.write(`${CLEAR_LINE}${task} ${amount}`);
  };

  /** Says what was done, on a terminal only. Scripts rely on the exit status. */
  summary(text: string): void {
    if (this.io.stderr.isTTY) this.writeStderr(text);
  }

  warn(text: string): void {
    this.writeStderr(`tidelog: ${text}`);
  }

  async finish(): Promise<void> {
    this.clearProgress();
    await this.flush();
  }

  private writeStderr(text: string): void {
    this.clearProgress();
    this.io.stderr.write(`${escapeControls(text)}\n`);
  }

  private clearProgress(): void {
    if (this.progressShownAt !== undefined) this.io.stderr.write(CLEAR_LINE);
    this.progressShownAt = undefined;
  }

  private write(data: string | Uint8Array): Promise<void> {
    if (this.isTerminal) this.clearProgress();
    return new Promise((resolve, reject) => {
      this.io.stdout.write(data, (error?: NodeJS.ErrnoException | null) => {
        if (!error) resolve();
        else if (error.code === 'EPIPE') reject(new BrokenPipe());
        else reject(new Failure(`The output is incomplete: ${error.message}.`));
      });
    });
  }
}
