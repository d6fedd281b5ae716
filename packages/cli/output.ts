import type { Progress } from '../core/index.js';
import { Failure, ReaderGone } from './failures.js';
import type { Io } from './io.js';
import { escapeControls, formatBytes } from './text/display.js';

const BUFFER_CHARACTERS = 64 * 1024;
const PROGRESS_INTERVAL_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** Results go to stdout, at the reader's pace. Progress and remarks go only to a terminal. */
export class Output {
  private buffered = '';
  private progressShownAt: number | undefined;

  constructor(private readonly io: Io) {
    // Each write's callback is told of its error. Without a listener, it would also be thrown.
    for (const outlet of [io.stdout, io.stderr]) outlet.on('error', () => undefined);
  }

  /** Whether a person reads stdout. */
  get isTerminal(): boolean {
    return this.io.stdout.isTTY === true;
  }

  /** Adds a line of the result. Await it, or a slow reader makes memory grow. */
  async line(text: string): Promise<void> {
    this.buffered += `${text}\n`;
    if (this.buffered.length >= BUFFER_CHARACTERS) await this.flush();
  }

  /** Sends the lines so far, then any bytes. Throws `ReaderGone` if the pipe has closed. */
  async flush(bytes?: Uint8Array): Promise<void> {
    const text = this.buffered;
    this.buffered = '';
    if (text) await this.write(text);
    if (bytes) await this.write(bytes);
  }

  /** Shows how far some work is. A `total` of 0 is unknown, and `done` then counts bytes. */
  readonly progress = ({ task, done, total }: Progress): void => {
    if (!this.io.stderr.isTTY || this.io.env.TERM === 'dumb' || done === 0) return;
    const now = performance.now();
    if (now - (this.progressShownAt ?? -Infinity) < PROGRESS_INTERVAL_MS) return;
    this.progressShownAt = now;
    const amount = total > 0 ? `${Math.floor((100 * done) / total)}%` : formatBytes(done);
    this.io.stderr.write(`${CLEAR_LINE}${task} ${amount}`);
  };

  /** Tells a person what was done. A script has the exit status. */
  remark(text: string): void {
    if (this.io.stderr.isTTY) this.say(text);
  }

  complain(text: string): void {
    this.say(`tidelog: ${text}`);
  }

  async finish(): Promise<void> {
    this.clearProgress();
    await this.flush();
  }

  private say(text: string): void {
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
        else if (error.code === 'EPIPE') reject(new ReaderGone());
        else reject(new Failure(`The output is incomplete: ${error.message}.`));
      });
    });
  }
}
