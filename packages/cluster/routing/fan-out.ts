// Commands that need several partitions: each is split, sent to them, and its replies are merged.

import {
  type Answer,
  type Args,
  awaited,
  type Bytes,
  type Protocol,
  type Reply,
  replyTooLarge,
  resp,
  type StoreCommand,
} from '../../server/index.js';
import { partitionOfSlot, slotOf } from '../slots.js';
import { CROSSSLOT, isFailure, type Partition, type Routes } from './partition.js';

/** A request that needs several partitions. */
export interface FanOutRequest {
  readonly routes: Routes;
  readonly command: StoreCommand;
  readonly args: Args;
  readonly protocol: Protocol;
  readonly maxReplySize: number;
}

/** The most that RESP adds around one value or array. */
const MAX_FRAMING_BYTES = 16;

const PARTLY_APPLIED = resp.failure(
  'UNCERTAIN The command applied to some partitions, and the owner of another was unreachable',
);

/** An answer's reply, as a promise. */
const replyOf = async (answer: Answer): Promise<Reply> =>
  typeof answer === 'string' ? answer : answer.reply;

/** Merges the partitions' answers. TRYAGAIN is passed on only if no partition applied a write. */
function mergeAnswers(
  { command }: FanOutRequest,
  answers: readonly Answer[],
  merge: (replies: readonly Reply[]) => Reply,
): Answer {
  function finish(replies: readonly Reply[]): Reply {
    const failures = replies.filter(isFailure);
    if (failures.length === 0) return merge(replies);
    const nonRetryable = failures.find((reply) => !reply.startsWith('-TRYAGAIN'));
    const wrote = command.writes && failures.length < replies.length;
    return nonRetryable ?? (wrote ? PARTLY_APPLIED : failures[0]!);
  }
  const pending = answers.filter((answer) => typeof answer !== 'string');
  if (pending.length === 0) return finish(answers as Reply[]);
  return {
    reply: Promise.all(answers.map(replyOf)).then(finish),
    window: command.keys ? Math.min(...pending.map(({ window }) => window)) : 1,
    isRemote: true,
  };
}

/** Whether a command may be split by key. Other commands need all their keys in one partition. */
export const isSplittable = ({ merge, name }: StoreCommand): boolean =>
  merge !== undefined || name === 'mget';

interface Part {
  readonly owner: Partition;
  readonly args: Bytes[];
  /** The index of each of its keys in the original request. */
  readonly positions: number[];
}

/** Sends each partition its own keys. Nothing is sent unless all those partitions have an owner. */
export function acrossKeys(request: FanOutRequest, partitions: number): Answer {
  const { routes, command, args, protocol } = request;
  const byPartition = new Map<number, Part>();
  for (let i = 1; i < args.length; i++) {
    const slot = slotOf(args[i]!);
    const partition = partitionOfSlot(slot, partitions);
    let part = byPartition.get(partition);
    if (!part) {
      const owner = routes.to(partition, slot);
      if (typeof owner === 'string') return owner.startsWith('-MOVED') ? CROSSSLOT : owner;
      byPartition.set(partition, (part = { owner, args: [args[0]!], positions: [] }));
    }
    part.args.push(args[i]!);
    part.positions.push(i - 1);
  }
  const parts = [...byPartition.values()];
  const { merge } = command;
  if (!merge) return mget(request, parts);
  const answers = parts.map((part) => part.owner.run(command, part.args, protocol));
  return mergeAnswers(request, answers, (replies) => merge(replies, protocol));
}

/** Drops replies once their total passes the limit, so that the limit also bounds the memory. */
function mget(request: FanOutRequest, parts: readonly Part[]): Answer {
  const { command, args, protocol, maxReplySize } = request;
  let bytesLeft = maxReplySize + (args.length + parts.length) * MAX_FRAMING_BYTES;
  const admit = (reply: Reply): Reply =>
    (bytesLeft -= reply.length) < 0 ? replyTooLarge().reply : reply;
  const answers = parts.map((part): Answer => {
    if (bytesLeft < 0) return replyTooLarge().reply;
    const answer = part.owner.run(command, part.args, protocol);
    return typeof answer === 'string'
      ? admit(answer)
      : { ...answer, reply: answer.reply.then(admit) };
  });
  return mergeAnswers(request, answers, (replies) => interleave(request, parts, replies));
}

/** Puts the values of several MGETs back in the order asked for. */
function interleave(
  request: FanOutRequest,
  parts: readonly Part[],
  replies: readonly Reply[],
): Reply {
  const values = new Array<Reply>(request.args.length - 1);
  let bytes = 0;
  replies.forEach((reply, i) => {
    let at = reply.indexOf('\n') + 1;
    for (const position of parts[i]!.positions) {
      const body = reply.indexOf('\n', at) + 1;
      const length = reply[at] === '$' ? Number(reply.slice(at + 1, body)) : -1;
      const end = length < 0 ? body : body + length + 2;
      values[position] = reply.slice(at, end);
      bytes += Math.max(0, length);
      at = end;
    }
  });
  return bytes > request.maxReplySize ? replyTooLarge().reply : resp.array(values);
}

/** A SCAN cursor is the partition's number times this, plus that partition's own cursor. */
const CURSORS_PER_PARTITION = 2 ** 32;

/** Runs a command about all keys. Nothing is sent unless every partition has an owner. */
export function acrossPartitions(request: FanOutRequest): Answer {
  const { routes, command, args, protocol } = request;
  if (command.name === 'scan') return awaited(scan(request));
  if (command.name === 'keys') return awaited(keys(request));
  const owners = routes.covered().map((partition) => routes.to(partition));
  const refusal = owners.find((owner) => typeof owner === 'string');
  if (refusal !== undefined) return refusal;
  const answers = (owners as Partition[]).map((owner) => owner.run(command, args, protocol));
  return mergeAnswers(request, answers, (replies) => command.merge!(replies, protocol));
}

function runOn(request: FanOutRequest, partition: number, args = request.args): Promise<Reply> {
  const owner = request.routes.to(partition);
  if (typeof owner === 'string') return replyOf(owner);
  return replyOf(owner.run(request.command, args, request.protocol));
}

/** One partition at a time, so that the limit on a reply also bounds the memory. */
async function keys(request: FanOutRequest): Promise<Reply> {
  let [count, items] = [0, ''];
  for (const partition of request.routes.covered()) {
    const reply = await runOn(request, partition);
    if (isFailure(reply)) return reply;
    const body = reply.indexOf('\n') + 1;
    if (items.length + reply.length - body > request.maxReplySize) return replyTooLarge().reply;
    count += Number(reply.slice(1, body));
    items += reply.slice(body);
  }
  return `*${count}\r\n${items}`;
}

async function scan(request: FanOutRequest): Promise<Reply> {
  const [name, text, ...options] = request.args;
  if (!/^\d{1,20}$/.test(text!)) return resp.failure('ERR invalid cursor');
  const from = Math.floor(Number(text) / CURSORS_PER_PARTITION);
  const [partition, next = 0] = request.routes.covered().filter((each) => each >= from);
  if (partition === undefined) return resp.array([resp.bulk('0'), resp.array([])]);
  const within = partition === from ? Number(text) % CURSORS_PER_PARTITION : 0;
  const reply = await runOn(request, partition, [name!, String(within), ...options]);
  const head = /^\*2\r\n\$\d+\r\n(\d+)\r\n/.exec(reply);
  if (!head) return reply;
  const cursor =
    head[1] === '0'
      ? next * CURSORS_PER_PARTITION
      : partition * CURSORS_PER_PARTITION + Number(head[1]);
  return resp.array([resp.bulk(String(cursor)), reply.slice(head[0].length)]);
}
