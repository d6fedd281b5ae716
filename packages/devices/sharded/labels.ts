import { v4 as uuid } from 'uuid';
import { TidelogError } from '../../core/index.js';
import type { IoTask } from '../../core/internal.js';
import { inParallel, type Member } from '../composite/member.js';
import { decodeEnvelope, encodeEnvelope } from '../composite/envelope.js';
import { checkNoUnsentCommits } from '../directory-rules.js';

const LABEL = 'shard.tide';
const DEFAULT_STRIPE_BYTES = 64 * 1024;

/** Ends the name of each striped file, so that one shard cannot be mistaken for a store. */
export const SUFFIX = '.shard';

/** Which set a shard belongs to, and its position in the set. */
interface Label {
  readonly set: string;
  readonly index: number;
  readonly count: number;
  readonly stripeSize: number;
}

const refusal = (message: string): TidelogError => new TidelogError('INVALID_OPTIONS', message);

/** What {@link checkShards} found. */
interface ShardSet {
  /** What the labels of all its shards have in common. */
  readonly label: Omit<Label, 'index'>;
  readonly labels: readonly (Label | undefined)[];
  readonly isEmpty: boolean;
}

/** Checks the shards, labels them if they are new, and gives their stripe size. */
export function* claimShards(
  shards: readonly Member[],
  listings: readonly string[][],
  wantedStripeSize: number | undefined,
): IoTask<number> {
  const { label, labels, isEmpty } = yield* checkShards(shards, listings, wantedStripeSize);
  const { set, count, stripeSize } = label;
  for (const [index, shard] of isEmpty ? shards.entries() : []) {
    if (!labels[index]) {
      yield* shard.remove(LABEL);
      yield* shard.append(LABEL, encodeEnvelope({ set, index, count, stripeSize }, LABEL));
    }
    yield* shard.sync(LABEL);
  }
  return stripeSize;
}

/**
 * Throws unless the shards are one whole set, in order. Labels are synced one by one from the first
 * shard, before any data is written, so only the last shards of an empty set may lack one.
 */
export function* checkShards(
  shards: readonly Member[],
  listings: readonly string[][],
  wantedStripeSize: number | undefined,
): IoTask<ShardSet> {
  shards.forEach(({ device }, i) => checkNoUnsentCommits(listings[i]!, device.location));
  const labels = yield* inParallel(shards, function* (shard) {
    return decodeEnvelope<Label>(yield* shard.readAll(LABEL), LABEL, shard.location);
  });
  const fresh = { count: shards.length, stripeSize: wantedStripeSize ?? DEFAULT_STRIPE_BYTES };
  const { set, count, stripeSize } = majorityLabel(labels) ?? { set: uuid(), ...fresh };
  const isEmpty = !listings.flat().some((name) => name.endsWith(SUFFIX));

  for (const [i, { location }] of shards.entries()) {
    const label = labels[i];
    if (label && label.set !== set) {
      throw refusal(`The shard ${location} belongs to another set. Give the shards of one store.`);
    }
    if (
      !label &&
      listings[i]!.some((name) => /^(manifest|deletes|near)-/.test(name) && !name.endsWith(SUFFIX))
    ) {
      throw refusal(
        `${location} holds another store's files, so it cannot be a shard. Use an empty device.`,
      );
    }
  }
  if (count !== shards.length) throw wrongCount(shards, labels, count);
  for (const [i, { location }] of shards.entries()) {
    const label = labels[i];
    if (label && label.index !== i) {
      throw refusal(
        `The shard ${location} is number ${label.index + 1} of its set, but was given as number ` +
          `${i + 1}. Give the shards in their original order.`,
      );
    }
    if (label || (isEmpty && !labels.slice(i).some(Boolean))) continue;
    if (listings[i]!.includes(LABEL)) {
      const advice = 'Restore that shard from a copy, or the store from a backup.';
      throw new TidelogError('CORRUPT', `The file ${LABEL} in ${location} is damaged. ${advice}`);
    }
    throw refusal(
      `Shard ${i + 1} of ${count} is missing: ${location} has no ${LABEL}. Check that it is the ` +
        'right device, and is mounted.',
    );
  }
  return { label: { set, count, stripeSize }, labels, isEmpty };
}

/** A label of the set that most shards belong to, so that an error names the stray shard. */
function majorityLabel(labels: readonly (Label | undefined)[]): Label | undefined {
  const votes = ({ set }: Label): number => labels.filter((each) => each?.set === set).length;
  return labels.filter((each) => each !== undefined).sort((a, b) => votes(b) - votes(a))[0];
}

function wrongCount(
  shards: readonly Member[],
  labels: readonly (Label | undefined)[],
  count: number,
): TidelogError {
  const { location } = shards[labels.findIndex(Boolean)]!;
  const absent = [...Array(count).keys()].filter((i) => !labels.some((each) => each?.index === i));
  const extra = shards.filter((_, i) => !labels[i]).map((shard) => shard.location);
  const detail =
    count > shards.length
      ? `Missing: number ${absent.map((i) => i + 1).join(', ')}`
      : `Not of the set: ${extra.join(', ') || 'a copy of one of them'}`;
  return refusal(
    `The shard ${location} is one of ${count}, but ${shards.length} were given. ${detail}. ` +
      'To change their number, back the store up to a new set.',
  );
}
