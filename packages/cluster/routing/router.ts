import type { Stats } from '../../core/index.js';
import {
  type Answer,
  type Args,
  awaited,
  type Bytes,
  type Executor,
  keysOf,
  lookUp,
  type Protocol,
  type Reply,
  resp,
  type StoreCommand,
  type Transaction,
} from '../../server/index.js';
import type { Holdings } from '../node/holdings.js';
import { partitionOfSlot, slotOf } from '../slots.js';
import { acrossKeys, SPLITTABLE } from './across-keys.js';
import { acrossPartitions } from './across-partitions.js';
import { CROSSSLOT, isFailure, type Owner } from './owner.js';
import type { Routes } from './routes.js';

/** A client's watched keys, which are all in one partition. */
interface Watch {
  /** What the owner knows the client by. Clients of many ports and nodes meet there. */
  readonly id: number;
  readonly slot: number;
  readonly owner: Owner | undefined;
  /** Whether some key could not be watched, so that the transaction must not run. */
  isBroken: boolean;
}

const SPANS_ALL = resp.failure(
  'CROSSSLOT A transaction works in one partition, so it cannot hold a command about all keys',
);

/** No watch has this id. */
const UNWATCHED = 0;
let lastWatchId = UNWATCHED;

/** Sends each request to the partition or partitions that have its keys. */
export class Router implements Executor {
  private readonly watches = new Map<number, Watch>();

  constructor(
    private readonly routes: Routes,
    private readonly holdings: Holdings,
    private readonly maxReplySize: number,
  ) {}

  run(command: StoreCommand, args: Args, protocol: Protocol): Answer {
    const { routes, maxReplySize } = this;
    if (!command.keys) return acrossPartitions({ routes, command, args, protocol, maxReplySize });
    const slot = command.keys[1] === 1 ? slotOf(args[1]!) : this.sharedSlot(keysOf(command, args));
    if (slot === undefined) {
      if (!SPLITTABLE.has(command.name)) return CROSSSLOT;
      const request = { routes, command, args, protocol, maxReplySize };
      return acrossKeys(request, this.holdings.partitions);
    }
    const owner = this.ownerOf(slot);
    return typeof owner === 'string' ? owner : owner.run(command, args, protocol);
  }

  async transact({ client, protocol, requests }: Transaction): Promise<Reply[] | Reply> {
    const watch = this.watches.get(client);
    if (!watch && requests.length === 0) return [];
    const keys = requests.map((args) => keysOf(lookUp(args), args));
    const needsAll = this.holdings.partitions > 1 && keys.some(({ length }) => length === 0);
    const slot = needsAll ? undefined : this.sharedSlot(keys.flat(), watch?.slot);
    const owner = slot !== undefined ? this.ownerOf(slot) : needsAll ? SPANS_ALL : CROSSSLOT;
    if (typeof owner === 'string' || (watch && (watch.isBroken || watch.owner !== owner))) {
      this.unwatch(client);
      return typeof owner === 'string' ? owner : resp.noArray(protocol);
    }
    this.watches.delete(client);
    return owner.transact({ client: watch?.id ?? UNWATCHED, protocol, requests });
  }

  watch(client: number, keys: readonly Bytes[]): Answer {
    const earlier = this.watches.get(client);
    const slot = this.sharedSlot(keys, earlier?.slot);
    const owner = slot === undefined ? CROSSSLOT : this.ownerOf(slot);
    const watch = earlier ?? {
      id: ++lastWatchId,
      slot: slotOf(keys[0]!),
      owner: typeof owner === 'string' ? undefined : owner,
      isBroken: false,
    };
    this.watches.set(client, watch);
    const note = (reply: Reply): Reply => ((watch.isBroken ||= isFailure(reply)), reply);
    if (typeof owner === 'string') return note(owner);
    if (owner !== watch.owner) return ((watch.isBroken = true), resp.OK);
    const answer = owner.watch(watch.id, keys);
    return typeof answer === 'string' ? note(answer) : awaited(answer.reply.then(note));
  }

  unwatch(client: number): void {
    const watch = this.watches.get(client);
    this.watches.delete(client);
    watch?.owner?.unwatch(watch.id);
  }

  unwatchAll(): void {
    for (const client of this.watches.keys()) this.unwatch(client);
  }

  async save(): Promise<Reply> {
    const saving = this.routes.covered().map(async (partition) => {
      const owner = this.routes.to(partition);
      return typeof owner === 'string' ? owner : owner.save();
    });
    return (await Promise.all(saving)).find(isFailure) ?? resp.OK;
  }

  stats(): Stats {
    return this.holdings.stats();
  }

  private ownerOf(slot: number): Owner | Reply {
    return this.routes.to(partitionOfSlot(slot, this.holdings.partitions), slot);
  }

  /** A slot of the partition that has all these keys and `slot`, if one does. */
  private sharedSlot(keys: readonly Bytes[], slot = slotOf(keys[0] ?? '')): number | undefined {
    const { partitions } = this.holdings;
    const partition = partitionOfSlot(slot, partitions);
    const isShared = keys.every((key) => partitionOfSlot(slotOf(key), partitions) === partition);
    return isShared ? slot : undefined;
  }
}
