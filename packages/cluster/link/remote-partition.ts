import {
  type Answer,
  type Args,
  awaited,
  type Bytes,
  type Protocol,
  type Reply,
  type Settings,
  type StoreCommand,
  type Transaction,
} from '../../server/index.js';
import { mayWrite, type Partition, unavailable, uncertain } from '../routing/partition.js';
import type { Response, SendRequest } from './frames.js';

/** How many of one client's requests may be in flight, if each may return a large value. */
const MAX_READS_IN_FLIGHT = 32;
/** The same limit for requests with short replies. */
const MAX_WRITES_IN_FLIGHT = 1024;

const mayReturnValue = (command: StoreCommand, args: Args): boolean =>
  !command.writes ||
  command.name.startsWith('get') ||
  (command.name === 'set' && args.some((arg, i) => i > 2 && arg.toLowerCase() === 'get'));

/** A partition at the other end of a link. */
export class RemotePartition implements Partition {
  private readonly name: Bytes;

  constructor(
    private readonly request: SendRequest,
    private readonly partition: number,
    private readonly settings: Settings,
  ) {
    this.name = String(partition);
  }

  run(command: StoreCommand, args: Args, protocol: Protocol): Answer {
    const read = command.writes ? this.afterWrite : this.afterRead;
    const reply = this.request('run', [this.name, String(protocol), ...args], read);
    let bytes = 1;
    for (const arg of args) bytes += arg.length;
    const limit = mayReturnValue(command, args) ? MAX_READS_IN_FLIGHT : MAX_WRITES_IN_FLIGHT;
    const window = Math.min(limit, Math.ceil(this.settings.maxOutputBuffer / bytes));
    return { reply, window, isRemote: true };
  }

  transact(transaction: Transaction): Promise<Reply[] | Reply> {
    const { client, protocol, requests } = transaction;
    const words = requests.flatMap((args) => [String(args.length), ...args]);
    const single = mayWrite(transaction) ? this.afterWrite : this.afterRead;
    // An empty first word marks a list of replies, one per command. A real reply is never empty.
    return this.request('exec', [String(client), String(protocol), ...words], (response) =>
      typeof response !== 'string' && response[0] === '' ? response.slice(1) : single(response),
    );
  }

  watch(client: number, keys: readonly Bytes[]): Answer {
    return awaited(this.request('watch', [String(client), ...keys], this.afterRead));
  }

  unwatch(client: number): void {
    void this.request('unwatch', [String(client)], this.afterRead);
  }

  save(): Promise<Reply> {
    return this.request('save', [this.name], this.afterRead);
  }

  private readonly afterRead = (response: Response): Reply =>
    typeof response === 'string' ? unavailable(this.partition) : response[0]!;

  private readonly afterWrite = (response: Response): Reply =>
    response === 'lost' ? uncertain(this.partition) : this.afterRead(response);
}
