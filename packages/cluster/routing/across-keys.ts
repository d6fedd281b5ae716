import { type Answer, type Bytes, type Reply, replyTooLarge, resp } from '../../server/index.js';
import { partitionOfSlot, slotOf } from '../slots.js';
import { CROSSSLOT, type Owner } from './owner.js';
import { joined, type Spanning, sum } from './spanning.js';

/** The commands whose keys may be served apart. Any other is atomic. */
export const SPLITTABLE: ReadonlySet<string> = new Set(['mget', 'del', 'unlink', 'exists']);

interface Part {
  readonly owner: Owner;
  readonly args: Bytes[];
  /** Where each of its keys was among the request's. */
  readonly places: number[];
}

/** Gives each partition its own keys. Nothing is sent unless all of them have an owner. */
export function acrossKeys(request: Spanning, partitions: number): Answer {
  const { routes, command, args, protocol } = request;
  const byPartition = new Map<number, Part>();
  for (let i = 1; i < args.length; i++) {
    const slot = slotOf(args[i]!);
    const partition = partitionOfSlot(slot, partitions);
    let part = byPartition.get(partition);
    if (!part) {
      const owner = routes.to(partition, slot);
      if (typeof owner === 'string') return owner.startsWith('-MOVED') ? CROSSSLOT : owner;
      byPartition.set(partition, (part = { owner, args: [args[0]!], places: [] }));
    }
    part.args.push(args[i]!);
    part.places.push(i - 1);
  }
  const parts = [...byPartition.values()];
  const answers = parts.map((part) => part.owner.run(command, part.args, protocol));
  if (command.name !== 'mget') return joined(request, answers, sum);
  return joined(request, answers, (replies) => interleave(request, parts, replies));
}

/** Puts the values of several MGETs back in the order asked for. */
function interleave(request: Spanning, parts: readonly Part[], replies: readonly Reply[]): Reply {
  const values = new Array<Reply>(request.args.length - 1);
  let bytes = 0;
  replies.forEach((reply, i) => {
    let at = reply.indexOf('\n') + 1;
    for (const place of parts[i]!.places) {
      const body = reply.indexOf('\n', at) + 1;
      const length = reply[at] === '$' ? Number(reply.slice(at + 1, body)) : -1;
      const end = length < 0 ? body : body + length + 2;
      values[place] = reply.slice(at, end);
      bytes += Math.max(0, length);
      at = end;
    }
  });
  return bytes > request.maxReplySize ? replyTooLarge().reply : resp.array(values);
}
