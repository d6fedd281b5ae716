import { type Answer, awaited, type Reply, replyTooLarge, resp } from '../../server/index.js';
import { isFailure, type Owner } from './owner.js';
import { joined, replyOf, type Spanning, sum } from './spanning.js';

/** A store's cursor is below this. The partition's number goes above it. */
const CURSORS = 2 ** 32;

/** Runs a command about all keys. Nothing is sent unless every partition has an owner. */
export function acrossPartitions(request: Spanning): Answer {
  const { routes, command, args, protocol } = request;
  if (command.name === 'scan') return awaited(scan(request));
  if (command.name === 'keys') return awaited(keys(request));
  const owners = routes.covered().map((partition) => routes.to(partition));
  const refusal = owners.find((owner) => typeof owner === 'string');
  if (refusal !== undefined) return refusal;
  const answers = (owners as Owner[]).map((owner) => owner.run(command, args, protocol));
  return joined(request, answers, command.writes ? () => resp.OK : sum);
}

function ask(request: Spanning, partition: number, args = request.args): Promise<Reply> {
  const owner = request.routes.to(partition);
  if (typeof owner === 'string') return replyOf(owner);
  return replyOf(owner.run(request.command, args, request.protocol));
}

/** One partition at a time, so that the limit on a reply also bounds the memory. */
async function keys(request: Spanning): Promise<Reply> {
  let [count, items] = [0, ''];
  for (const partition of request.routes.covered()) {
    const reply = await ask(request, partition);
    if (isFailure(reply)) return reply;
    const body = reply.indexOf('\n') + 1;
    if (items.length + reply.length - body > request.maxReplySize) return replyTooLarge().reply;
    count += Number(reply.slice(1, body));
    items += reply.slice(body);
  }
  return `*${count}\r\n${items}`;
}

async function scan(request: Spanning): Promise<Reply> {
  const [name, text, ...options] = request.args;
  if (!/^\d{1,20}$/.test(text!)) return resp.failure('ERR invalid cursor');
  const from = Math.floor(Number(text) / CURSORS);
  const [partition, next = 0] = request.routes.covered().filter((each) => each >= from);
  if (partition === undefined) return resp.array([resp.bulk('0'), resp.array([])]);
  const within = partition === from ? Number(text) % CURSORS : 0;
  const reply = await ask(request, partition, [name!, String(within), ...options]);
  const head = /^\*2\r\n\$\d+\r\n(\d+)\r\n/.exec(reply);
  if (!head) return reply;
  const cursor = head[1] === '0' ? next * CURSORS : partition * CURSORS + Number(head[1]);
  return resp.array([resp.bulk(String(cursor)), reply.slice(head[0].length)]);
}
