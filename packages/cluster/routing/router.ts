import {
  type Answer,
  type Args,
  awaited,
  type Bytes,
  type Executor,
  type ExecutorStats,
  keysOf,
  lookUp,
  type Protocol,
  type Reply,
  resp,
  type StoreCommand,
  type Transaction,
} from '../../server/index.js';
import { partitionOfSlot, slotOf } from '../slots.js';
import { acrossKeys, acrossPartitions, isSplittable } from './fan-out.js';
import { CROSSSLOT, isFailure, type Partition, type Routes } from './partition.js';

/** What a router needs to know of its own node. */
export interface LocalNode {
  /** How many partitions the cluster has. */
  readonly partitions: number;
  stats(): ExecutorStats;
}

/** A client's watched keys, which are all in one partition. */
interface Watch {
  /** Identifies the client to the partition. Client ids would collide between ports and nodes. */
  readonly id: number;
  readonly slot: number;
  readonly owner: Partition | undefined;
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
    private readonly node: LocalNode,
    private readonly maxReplySize: number,
  ) {}

  run(command: StoreCommand, args: Args, protocol: Protocol): Answer {
    const { routes, maxReplySize } = this;
    if (!command.keys) return acrossPartitions({ routes, command, args, protocol, maxReplySize });
    const slot = command.keys[1] === 1 ? slotOf(args[1]!) : this.sharedSlot(keysOf(command, args));
    if (slot === undefined) {
      if (!isSplittable(command)) return CROSSSLOT;
      const request = { routes, command, args, protocol, maxReplySize };
      return acrossKeys(request, this.node.partitions);
    }
    const owner = this.ownerOf(slot);
    return typeof owner === 'string' ? owner : owner.run(command, args, protocol);
  }

  async transact({ client, protocol, requests }: Transaction): Promise<Reply[] | Reply> {
    const watch = this.watches.get(client);
    if (!watch && requests.length === 0) return [];
    const keys = requests.map((args) => keysOf(lookUp(args), args));
    const needsAll = this.node.partitions > 1 && keys.some(({ length }) => length === 0);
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
    const record = (reply: Reply): Reply => ((watch.isBroken ||= isFailure(reply)), reply);
    if (typeof owner === 'string') return record(owner);
    if (owner !== watch.owner) return ((watch.isBroken = true), resp.OK);
    const answer = owner.watch(watch.id, keys);
    return typeof answer === 'string' ? record(answer) : awaited(answer.reply.then(record));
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

  stats(): ExecutorStats {
    return this.node.stats();
  }

  private ownerOf(slot: number): Partition | Reply {
    return this.routes.to(partitionOfSlot(slot, this.node.partitions), slot);
  }

  /** `slot`, if all these keys are in its partition. It defaults to the first key's. */
  private sharedSlot(keys: readonly Bytes[], slot = slotOf(keys[0] ?? '')): number | undefined {
    const { partitions } = this.node;
    const partition = partitionOfSlot(slot, partitions);
    const isShared = keys.every((key) => partitionOfSlot(slotOf(key), partitions) === partition);
    return isShared ? slot : undefined;
  }
}
