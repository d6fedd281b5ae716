import type { Args, Command } from '../commands/command.js';
import type { Settings } from '../options.js';
import { detached } from '../resp/bytes.js';
import { Refusal } from '../resp/replies.js';

/** What an argument takes on the wire beyond its own bytes, at least. */
const FRAMING_BYTES = 6;

/** The commands between MULTI and EXEC. */
export class Multi {
  readonly queued: { command: Command; args: Args }[] = [];
  /** Whether one was refused, so that none may run. */
  isSpoiled = false;
  private bytes = 0;

  constructor(private readonly limits: Pick<Settings, 'maxQueuedCommands' | 'maxRequestSize'>) {}

  add(command: Command, args: Args): void {
    if (this.isSpoiled) return;
    if (this.queued.length >= this.limits.maxQueuedCommands) {
      throw new Refusal('ERR transaction exceeds maxQueuedCommands');
    }
    for (const arg of args) this.bytes += arg.length + FRAMING_BYTES;
    if (this.bytes > this.limits.maxRequestSize) {
      throw new Refusal('ERR transaction exceeds maxRequestSize');
    }
    this.queued.push({ command, args: args.map(detached) });
  }
}
