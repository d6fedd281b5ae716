import type { Settings } from '../base/options.js';
import type { Answer } from '../keyspace/executor.js';
import type { Args } from '../keyspace/store-command.js';
import { detached } from '../resp/bytes.js';
import { Refusal } from '../resp/replies.js';

/** The least RESP framing around an argument. */
const FRAMING_BYTES = 6;

/** A request that waits for EXEC. */
interface QueuedRequest {
  readonly args: Args;
  /** Runs a command about the connection or the server. The executor runs those that have none. */
  readonly run: ((args: Args) => Answer) | undefined;
}

/** The commands between MULTI and EXEC. */
export class Multi {
  readonly queued: QueuedRequest[] = [];
  /** Whether a command was refused while queueing, which makes EXEC abort. */
  hasErrors = false;
  /** The size of the queued requests. */
  bytes = 0;

  /** @param hasDatabase What the client's `hasDatabase` will be after the commands queued so far. */
  constructor(
    private readonly limits: Pick<Settings, 'maxQueuedCommands' | 'maxRequestSize'>,
    public hasDatabase: boolean,
  ) {}

  add(args: Args, run: QueuedRequest['run']): void {
    if (this.hasErrors) return;
    if (this.queued.length >= this.limits.maxQueuedCommands) {
      throw new Refusal('ERR transaction exceeds maxQueuedCommands');
    }
    for (const arg of args) this.bytes += arg.length + FRAMING_BYTES;
    if (this.bytes > this.limits.maxRequestSize) {
      throw new Refusal('ERR transaction exceeds maxRequestSize');
    }
    this.queued.push({ args: args.map(detached), run });
  }
}
