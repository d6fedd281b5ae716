import { v4 as uuid } from 'uuid';
import type { IoTask } from '../../core/internal.js';
import type { Volume } from '../composite/composite-device.js';
import { attempt, inParallel, type Member } from '../composite/member.js';
import type { ChangeQueue } from './change-queue.js';
import type { NearCache } from './near-cache.js';
import type { StampState, Stamp } from './stamp.js';

const MAX_SHRUNK_NAMES = 1024;

/** The dependencies of a {@link WriteThrough}. */
export interface WriteThroughDeps {
  readonly near: Member;
  readonly far: Member;
  readonly stamp: Stamp;
  readonly cache: NearCache;
  readonly changes: ChangeQueue;
  /** The sizes of the far tier's files. */
  readonly sizes: Map<string, number>;
}

/** The far tier's files, with every change made there at once, and reads served from copies. */
export class WriteThrough implements Volume {
  /** The files whose next append may put new bytes where the saved catalog lists old ones. */
  private readonly shrunk = new Set<string>();
  /** The files whose last change failed, so that the far tier may hold more than `sizes` says. */
  private readonly failed = new Set<string>();
  /** How many synced bytes the saved catalog does not list yet. */
  private unlistedBytes = 0;

  constructor(private readonly deps: WriteThroughDeps) {}

  list(): string[] {
    return [...this.deps.sizes.keys()];
  }

  size(name: string): number | undefined {
    return this.deps.sizes.get(name);
  }

  *read(name: string, position: number, into: Uint8Array): IoTask<number> {
    const { far, cache } = this.deps;
    const length = Math.max(0, Math.min(into.length, (this.size(name) ?? 0) - position));
    for (let done = 0; done < length;) {
      const at = position + done;
      const next = cache.copiesOf(name).find(({ entry }) => entry.until > at);
      const copy = next && next.entry.from <= at ? next : undefined;
      const end = copy?.entry.until ?? next?.entry.from ?? Infinity;
      const part = into.subarray(done, Math.min(length, end - position));
      const isNear = copy && (yield* attempt(copy.read(at, part)));
      const count = isNear ? part.length : yield* far.read(name, at, part);
      done += count;
      if (count < part.length) return done;
    }
    return length;
  }

  append(name: string, bytes: Uint8Array): IoTask {
    return this.deps.changes.run(this.grow(name, bytes));
  }

  truncate(name: string, size: number): IoTask {
    return this.deps.changes.run(this.shrink(name, size));
  }

  remove(name: string): IoTask {
    return this.deps.changes.run(this.shrink(name, undefined));
  }

  *sync(name: string): IoTask {
    const { near, far, cache, changes } = this.deps;
    const due = cache
      .copiesOf(name)
      .map((copy) => ({ copy, until: copy.entry.until }))
      .filter(({ copy, until }) => copy.synced < until);
    const nearSyncs = due.map(({ copy }) => attempt(near.sync(copy.file)));
    yield* inParallel([changes.guard(far.sync(name)), ...nearSyncs], (task) => task);
    for (const { copy, until } of due) {
      const gain = Math.max(0, Math.min(until, copy.entry.until) - copy.synced);
      copy.synced += gain;
      this.unlistedBytes += gain;
    }
  }

  *close(): IoTask {
    if (this.unlistedBytes > 0) yield* attempt(this.deps.changes.guard(this.restamp()));
  }

  /** Saves a new catalog, and stamps the far tier with its id, which invalidates all earlier ones. */
  *restamp(state?: Partial<StampState>): IoTask {
    const id = uuid();
    this.unlistedBytes = 0;
    // Capture it before stamping: a lagging far tier may keep the stamp but lose later syncs.
    const save = this.deps.cache.prepareCatalog(id);
    yield* this.deps.stamp.write({ ...state, copies: id });
    this.shrunk.clear();
    yield* save;
  }

  private *grow(name: string, bytes: Uint8Array): IoTask {
    const { far, cache, sizes } = this.deps;
    const isDue = this.unlistedBytes >= cache.copyBytes || this.shrunk.size > MAX_SHRUNK_NAMES;
    if (isDue || this.shrunk.has(name)) yield* this.restamp();
    if (this.failed.has(name)) yield* this.shrinkFar(name);
    const position = sizes.get(name) ?? 0;
    try {
      yield* far.append(name, bytes);
    } catch (error) {
      this.failed.add(name);
      throw error;
    }
    yield* cache.add(name, position, bytes);
    sizes.set(name, position + bytes.length);
  }

  /** Without a size, removes the file. */
  private *shrink(name: string, size: number | undefined): IoTask {
    const { cache, sizes } = this.deps;
    const old = sizes.get(name);
    if (old === undefined || (size !== undefined && size >= old)) {
      if (this.failed.has(name)) yield* this.shrinkFar(name);
      return;
    }
    this.shrunk.add(name);
    if (size === undefined) sizes.delete(name);
    else sizes.set(name, size);
    yield* cache.invalidateFrom(name, size ?? 0);
    yield* this.shrinkFar(name);
  }

  /** Truncates or removes the far tier's file, so that it matches `sizes`. */
  private *shrinkFar(name: string): IoTask {
    const { far, sizes } = this.deps;
    const size = sizes.get(name);
    this.failed.add(name);
    yield* size === undefined ? far.remove(name) : far.truncate(name, size);
    this.failed.delete(name);
  }
}
