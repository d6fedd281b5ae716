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
import { mayWrite, type Owner, unavailable, uncertain } from '../routing/owner.js';
import type { Link, Response } from './link.js';

/** How many of one client's requests may be away at once, if each may bring back a large value. */
const VALUES_AT_ONCE = 32;
/** The same, for those with short replies. */
const WRITES_AT_ONCE = 1024;

const mayGiveValue = (command: StoreCommand, args: Args): boolean =>
  !command.writes ||
  command.name.startsWith('get') ||
  (command.name === 'set' && args.some((arg, i) => i > 2 && arg.toLowerCase() === 'get'));

/** A partition at the other end of a link. */
export class RemoteOwner implements Owner {
  private readonly name: Bytes;

  constructor(
    private readonly link: Link,
    private readonly partition: number,
    private readonly settings: Settings,
  ) {
    this.name = String(partition);
  }

  run(command: StoreCommand, args: Args, protocol: Protocol): Answer {
    const read = command.writes ? this.afterWrite : this.afterRead;
    const reply = this.link.ask('run', [this.name, String(protocol), ...args], read);
    let bytes = 1;
    for (const arg of args) bytes += arg.length;
    const most = mayGiveValue(command, args) ? VALUES_AT_ONCE : WRITES_AT_ONCE;
    const window = Math.min(most, Math.ceil(this.settings.maxOutputBuffer / bytes));
    return { reply, window, isRemote: true };
  }

  transact(transaction: Transaction): Promise<Reply[] | Reply> {
    const { client, protocol, requests } = transaction;
    const words = requests.flatMap((args) => [String(args.length), ...args]);
    const single = mayWrite(transaction) ? this.afterWrite : this.afterRead;
    // An empty first word, which no reply is, comes before a reply for each command.
    return this.link.ask('exec', [String(client), String(protocol), ...words], (response) =>
      typeof response !== 'string' && response[0] === '' ? response.slice(1) : single(response),
    );
  }

  watch(client: number, keys: readonly Bytes[]): Answer {
    return awaited(this.link.ask('watch', [String(client), ...keys], this.afterRead));
  }

  unwatch(client: number): void {
    void this.link.ask('unwatch', [String(client)], this.afterRead);
  }

  save(): Promise<Reply> {
    return this.link.ask('save', [this.name], this.afterRead);
  }

  private readonly afterRead = (response: Response): Reply =>
    typeof response === 'string' ? unavailable(this.partition) : response[0]!;

  private readonly afterWrite = (response: Response): Reply =>
    response === 'lost' ? uncertain(this.partition) : this.afterRead(response);
}
