import type { IoTask } from '../../core/internal.js';
import type { Volume } from '../composite/composite-device.js';
import { inParallel, type Member } from '../composite/member.js';
import { removeTierStamps } from '../directory-rules.js';
import { claimShards, SUFFIX } from './labels.js';
import { gather, Stripes } from './stripes.js';

interface StripedFile {
  /** The length up to the first byte that its shard lacks. */
  size: number;
  /** A crash or a failed call may have left bytes beyond `size` on some shards. */
  mayHaveExcess: boolean;
  /** The last change failed, so a truncation must reach the shards even if `size` is unchanged. */
  hasFailed: boolean;
  /** For each shard, how many changes have finished, and how many of them a sync has covered. */
  readonly counters: readonly { changed: number; synced: number }[];
}

/** Files striped over shards. A file exists if any shard has some of it. */
export class StripedVolume implements Volume {
  private readonly files = new Map<string, StripedFile>();

  private constructor(
    private readonly shards: readonly Member[],
    private readonly stripes: Stripes,
  ) {}

  /** Truncates nothing: if damage made the shards uneven, their bytes may still be recovered. */
  static *mount(shards: readonly Member[], stripeSize: number | undefined): IoTask<Volume> {
    const listings = yield* inParallel(shards, (shard) => shard.list());
    const stripes = new Stripes(shards, yield* claimShards(shards, listings, stripeSize));
    yield* inParallel(shards, (shard, i) => removeTierStamps(shard, listings[i]!));
    const volume = new StripedVolume(shards, stripes);
    const names = [...new Set(listings.flat())].filter((name) => name.endsWith(SUFFIX));
    yield* inParallel(names, function* (name) {
      volume.files.set(name, volume.newFile((yield* stripes.size(name)) ?? 0, true));
    });
    return volume;
  }

  list(): string[] {
    return [...this.files.keys()];
  }

  size(name: string): number | undefined {
    return this.files.get(name)?.size;
  }

  read(name: string, position: number, into: Uint8Array): IoTask<number> {
    const available = Math.max(0, (this.size(name) ?? 0) - position);
    return this.stripes.read(name, position, into.subarray(0, available));
  }

  *append(name: string, bytes: Uint8Array): IoTask {
    const { shards } = this;
    const file = this.files.get(name) ?? this.newFile(0, false);
    this.files.set(name, file);
    if (file.mayHaveExcess) {
      // Sync the truncation, or a crash could leave the excess bytes in place of the new ones.
      yield* this.truncateShards(name, file);
      yield* this.sync(name);
      file.mayHaveExcess = false;
    }
    const split = this.stripes.split(file.size, bytes);
    if (split.length === 0) split.push([0, [bytes]]);
    yield* trackFailure(
      file,
      inParallel(split, function* ([shard, parts]) {
        yield* shards[shard]!.append(name, gather(parts));
        file.counters[shard]!.changed++;
      }),
    );
    file.size += bytes.length;
  }

  *truncate(name: string, size: number): IoTask {
    const file = this.files.get(name);
    if (!file || (size >= file.size && !file.hasFailed)) return;
    file.size = Math.min(file.size, size);
    yield* this.truncateShards(name, file);
  }

  *remove(name: string): IoTask {
    const file = this.files.get(name);
    if (!file) return;
    file.size = 0;
    yield* trackFailure(
      file,
      inParallel(this.shards, (shard) => shard.remove(name)),
    );
    this.files.delete(name);
  }

  /** Skips the shards that have nothing new, so a small commit costs one sync. */
  *sync(name: string): IoTask {
    const { counters } = this.files.get(name) ?? this.newFile(0, false);
    yield* inParallel(this.shards, function* (shard, i) {
      const counter = counters[i]!;
      const { changed } = counter;
      if (counter.synced === changed) return;
      yield* shard.sync(name);
      counter.synced = Math.max(counter.synced, changed);
    });
  }

  private truncateShards(name: string, file: StripedFile): IoTask {
    const { stripes } = this;
    return trackFailure(
      file,
      inParallel(this.shards, function* (shard, i) {
        yield* shard.truncate(name, stripes.lengthOn(i, file.size));
        file.counters[i]!.changed++;
      }),
    );
  }

  /** Every shard starts as unsynced: it may have an earlier change to this name, such as a removal. */
  private newFile(size: number, mayHaveExcess: boolean): StripedFile {
    const counters = this.shards.map(() => ({ changed: 1, synced: 0 }));
    return { size, mayHaveExcess, hasFailed: false, counters };
  }
}

function* trackFailure(file: StripedFile, change: IoTask<unknown>): IoTask {
  try {
    yield* change;
    file.hasFailed = false;
  } catch (error) {
    file.hasFailed = file.mayHaveExcess = true;
    throw error;
  }
}
