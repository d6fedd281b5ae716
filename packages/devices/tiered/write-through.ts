import { v4 as uuid } from 'uuid';
import type { IoTask } from '../../core/internal.js';
import type { Volume } from '../composite/composite-device.js';
import { attempt, inParallel, type Member } from '../composite/member.js';
import type { ChangeQueue } from './change-queue.js';
import type { Copies } from './copies.js';
import type { Claims, Stamp } from './stamp.js';

const MAX_SHRUNK_NAMES = 1024;

/** What {@link WriteThrough} works on. */
export interface Tiers {
  readonly near: Member;
  readonly far: Member;
  readonly stamp: Stamp;
  readonly copies: Copies;
  readonly changes: ChangeQueue;
  /** Of the far tier's files. */
  readonly sizes: Map<string, number>;
}

/** The far tier's files, with every change made there at once, and reads served from copies. */
export class WriteThrough implements Volume {
  /** The files whose next append may put new bytes where the saved catalog lists old ones. */
  private readonly shrunk = new Set<string>();
  /** The files whose last change failed, so that the far tier may hold more than `sizes` says. */
  private readonly failed = new Set<string>();
  /** How much the catalog could list that it does not. */
  private unlistedBytes = 0;

  constructor(private readonly tiers: Tiers) {}

  list(): string[] {
    return [...this.tiers.sizes.keys()];
  }

  size(name: string): number | undefined {
    return this.tiers.sizes.get(name);
  }

  *read(name: string, position: number, into: Uint8Array): IoTask<number> {
    const { far, copies } = this.tiers;
    const length = Math.max(0, Math.min(into.length, (this.size(name) ?? 0) - position));
    for (let done = 0; done < length;) {
      const at = position + done;
      const next = copies.of(name).find(({ facts }) => facts.until > at);
      const copy = next && next.facts.from <= at ? next : undefined;
      const end = copy?.facts.until ?? next?.facts.from ?? Infinity;
      const part = into.subarray(done, Math.min(length, end - position));
      const isNear = copy && (yield* attempt(copy.read(at, part)));
      const count = isNear ? part.length : yield* far.read(name, at, part);
      done += count;
      if (count < part.length) return done;
    }
    return length;
  }

  append(name: string, bytes: Uint8Array): IoTask {
    return this.tiers.changes.run(this.grow(name, bytes));
  }

  truncate(name: string, size: number): IoTask {
    return this.tiers.changes.run(this.shrink(name, size));
  }

  remove(name: string): IoTask {
    return this.tiers.changes.run(this.shrink(name, undefined));
  }

  *sync(name: string): IoTask {
    const { near, far, copies, changes } = this.tiers;
    const due = copies
      .of(name)
      .map((copy) => ({ copy, until: copy.facts.until }))
      .filter(({ copy, until }) => copy.synced < until);
    const nearSyncs = due.map(({ copy }) => attempt(near.sync(copy.file)));
    yield* inParallel([changes.guard(far.sync(name)), ...nearSyncs], (steps) => steps);
    for (const { copy, until } of due) {
      const gain = Math.max(0, Math.min(until, copy.facts.until) - copy.synced);
      copy.synced += gain;
      this.unlistedBytes += gain;
    }
  }

  *close(): IoTask {
    if (this.unlistedBytes > 0) yield* attempt(this.tiers.changes.guard(this.restamp()));
  }

  /** Disowns every earlier catalog, wherever one may survive, and saves a new one. */
  *restamp(claims?: Partial<Claims>): IoTask {
    const id = uuid();
    this.unlistedBytes = 0;
    // The catalog must list nothing that was synced after the stamp, which a lagging tier may lack.
    const save = this.tiers.copies.prepare(id);
    yield* this.tiers.stamp.write({ ...claims, copies: id });
    this.shrunk.clear();
    yield* save;
  }

  private *grow(name: string, bytes: Uint8Array): IoTask {
    const { far, copies, sizes } = this.tiers;
    const isDue = this.unlistedBytes >= copies.copyBytes || this.shrunk.size > MAX_SHRUNK_NAMES;
    if (isDue || this.shrunk.has(name)) yield* this.restamp();
    if (this.failed.has(name)) yield* this.shrinkFar(name);
    const position = sizes.get(name) ?? 0;
    try {
      yield* far.append(name, bytes);
    } catch (error) {
      this.failed.add(name);
      throw error;
    }
    yield* copies.add(name, position, bytes);
    sizes.set(name, position + bytes.length);
  }

  /** Without a size, removes the file. */
  private *shrink(name: string, size: number | undefined): IoTask {
    const { copies, sizes } = this.tiers;
    const old = sizes.get(name);
    if (old === undefined || (size !== undefined && size >= old)) {
      if (this.failed.has(name)) yield* this.shrinkFar(name);
      return;
    }
    this.shrunk.add(name);
    if (size === undefined) sizes.delete(name);
    else sizes.set(name, size);
    yield* copies.cut(name, size ?? 0);
    yield* this.shrinkFar(name);
  }

  /** Truncates or removes the far tier's file, so that it matches `sizes`. */
  private *shrinkFar(name: string): IoTask {
    const { far, sizes } = this.tiers;
    const size = sizes.get(name);
    this.failed.add(name);
    yield* size === undefined ? far.remove(name) : far.truncate(name, size);
    this.failed.delete(name);
  }
}
