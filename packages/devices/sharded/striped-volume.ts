import type { IoTask } from '../../core/internal.js';
import type { Volume } from '../composite/composite-device.js';
import { inParallel, type Member } from '../composite/member.js';
import { checkSent, disownTiers } from '../directory-rules.js';
import { claimShards, SUFFIX } from './labels.js';
import { Stripes } from './stripes.js';

interface StripedFile {
  /** Up to the first byte that its shard lacks. */
  size: number;
  /** A crash or a failed call may have left bytes beyond `size` on some shards. */
  mayBeRagged: boolean;
  /** For each shard, how many changes have finished, and how many of them a sync has covered. */
  readonly tallies: readonly { changed: number; synced: number }[];
}

/** Files striped over shards. A file exists if any shard has some of it. */
export class StripedVolume implements Volume {
  private readonly files = new Map<string, StripedFile>();

  private constructor(
    private readonly shards: readonly Member[],
    private readonly stripes: Stripes,
  ) {}

  /** Cuts nothing short: shards that are uneven through damage must stay as they are. */
  static *mount(shards: readonly Member[], stripeSize: number | undefined): IoTask<Volume> {
    const listings = yield* inParallel(shards, (shard) => shard.list());
    shards.forEach(({ device }, i) => checkSent(listings[i]!, device.location));
    const stripes = new Stripes(shards.length, yield* claimShards(shards, listings, stripeSize));
    yield* inParallel(shards, (shard, i) => disownTiers(shard, listings[i]!));
    const volume = new StripedVolume(shards, stripes);
    const names = [...new Set(listings.flat())].filter((name) => name.endsWith(SUFFIX));
    yield* inParallel(names, function* (name) {
      const sizes = yield* inParallel(shards, (shard) => shard.size(name));
      const size = Math.min(...sizes.map((each, i) => stripes.positionOf(i, each ?? 0)));
      volume.files.set(name, volume.newFile(size, true));
    });
    return volume;
  }

  list(): string[] {
    return [...this.files.keys()];
  }

  size(name: string): number | undefined {
    return this.files.get(name)?.size;
  }

  *read(name: string, position: number, into: Uint8Array): IoTask<number> {
    const { shards, stripes } = this;
    const wanted = into.subarray(0, Math.max(0, (this.size(name) ?? 0) - position));
    function* readHand([shard, parts]: [number, Uint8Array[]]): IoTask<number> {
      const offset = stripes.share(shard, position);
      const run = parts.length === 1 ? parts[0]! : new Uint8Array(lengthOf(parts));
      const count = yield* shards[shard]!.read(name, offset, run);
      if (parts.length > 1) scatter(run, parts);
      return count < run.length ? stripes.positionOf(shard, offset + count) - position : Infinity;
    }
    const hands = stripes.deal(position, wanted);
    const ends =
      hands.length === 1 ? [yield* readHand(hands[0]!)] : yield* inParallel(hands, readHand);
    return Math.min(wanted.length, ...ends);
  }

  *append(name: string, bytes: Uint8Array): IoTask {
    const { shards } = this;
    const file = this.files.get(name) ?? this.newFile(0, false);
    this.files.set(name, file);
    if (file.mayBeRagged) {
      // Durably, or after another crash the old bytes could join up with the new.
      yield* this.cut(name, file, file.size);
      yield* this.sync(name);
    }
    file.mayBeRagged = true;
    const hands = this.stripes.deal(file.size, bytes);
    if (hands.length === 0) hands.push([0, [bytes]]);
    yield* inParallel(hands, function* ([shard, parts]) {
      yield* shards[shard]!.append(name, gather(parts));
      file.tallies[shard]!.changed++;
    });
    file.size += bytes.length;
    file.mayBeRagged = false;
  }

  *truncate(name: string, size: number): IoTask {
    const file = this.files.get(name);
    if (!file || size >= file.size) return;
    const { mayBeRagged } = file;
    Object.assign(file, { size, mayBeRagged: true });
    yield* this.cut(name, file, size);
    file.mayBeRagged = mayBeRagged;
  }

  *remove(name: string): IoTask {
    const file = this.files.get(name);
    if (!file) return;
    Object.assign(file, { size: 0, mayBeRagged: true });
    yield* inParallel(this.shards, (shard) => shard.remove(name));
    this.files.delete(name);
  }

  /** Leaves out the shards that have nothing new, so a small commit costs one sync. */
  *sync(name: string): IoTask {
    const { tallies } = this.files.get(name) ?? this.newFile(0, false);
    yield* inParallel(this.shards, function* (shard, i) {
      const tally = tallies[i]!;
      const { changed } = tally;
      if (tally.synced === changed) return;
      yield* shard.sync(name);
      tally.synced = Math.max(tally.synced, changed);
    });
  }

  private *cut(name: string, file: StripedFile, size: number): IoTask {
    const { stripes } = this;
    yield* inParallel(this.shards, function* (shard, i) {
      yield* shard.truncate(name, stripes.share(i, size));
      file.tallies[i]!.changed++;
    });
  }

  /** Any shard may have an unsynced change to this name, such as an earlier removal. */
  private newFile(size: number, mayBeRagged: boolean): StripedFile {
    return { size, mayBeRagged, tallies: this.shards.map(() => ({ changed: 1, synced: 0 })) };
  }
}

const lengthOf = (parts: Uint8Array[]): number =>
  parts.reduce((sum, { length }) => sum + length, 0);

function gather(parts: Uint8Array[]): Uint8Array {
  if (parts.length === 1) return parts[0]!;
  const run = new Uint8Array(lengthOf(parts));
  let at = 0;
  for (const part of parts) {
    run.set(part, at);
    at += part.length;
  }
  return run;
}

function scatter(run: Uint8Array, parts: Uint8Array[]): void {
  let at = 0;
  for (const part of parts) part.set(run.subarray(at, (at += part.length)));
}
