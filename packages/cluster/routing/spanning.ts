import {
  type Answer,
  type Args,
  type Protocol,
  type Reply,
  resp,
  type StoreCommand,
} from '../../server/index.js';
import { isFailure } from './owner.js';
import type { Routes } from './routes.js';

/** A request that takes several partitions to answer. */
export interface Spanning {
  readonly routes: Routes;
  readonly command: StoreCommand;
  readonly args: Args;
  readonly protocol: Protocol;
  readonly maxReplySize: number;
}

const PARTLY_APPLIED = resp.failure(
  'UNCERTAIN The command applied to some partitions, and the owner of another was out of reach',
);

/** The reply, whether or not it is ready. */
export const replyOf = async (answer: Answer): Promise<Reply> =>
  typeof answer === 'string' ? answer : answer.reply;

/** The sum of integer replies. */
export const sum = (replies: readonly Reply[]): Reply =>
  resp.integer(replies.reduce((total, reply) => total + Number(reply.slice(1)), 0));

/** One answer from the partitions' own. An error that invites a retry must mean that none wrote. */
export function joined(
  { command }: Spanning,
  answers: readonly Answer[],
  join: (replies: readonly Reply[]) => Reply,
): Answer {
  function finish(replies: readonly Reply[]): Reply {
    const failures = replies.filter(isFailure);
    if (failures.length === 0) return join(replies);
    const grave = failures.find((reply) => !reply.startsWith('-TRYAGAIN'));
    const wrote = command.writes && failures.length < replies.length;
    return grave ?? (wrote ? PARTLY_APPLIED : failures[0]!);
  }
  const later = answers.filter((answer) => typeof answer !== 'string');
  if (later.length === 0) return finish(answers as Reply[]);
  return {
    reply: Promise.all(answers.map(replyOf)).then(finish),
    window: command.keys ? Math.min(...later.map(({ window }) => window)) : 1,
    isRemote: true,
  };
}
