import { Queue } from '../runtime/queue.js';
import type { Block } from './block.js';

/** The blocks of one run that the cache holds, by number. */
export type CachedBlocks = Map<number, Block>;

interface Slot {
  readonly owner: CachedBlocks;
  readonly number: number;
  readonly block: Block;
}

/** Keeps blocks of run files in memory, up to a size. It evicts by the CLOCK algorithm. */
export class BlockCache {
  bytes = 0;
  private slots = new Queue<Slot>();

  constructor(readonly capacityBytes: number) {}

  add(owner: CachedBlocks, number: number, block: Block): void {
    if (owner.has(number)) return;
    owner.set(number, block);
    this.slots.push({ owner, number, block });
    this.bytes += block.memoryBytes;
    while (this.bytes > this.capacityBytes) {
      const oldest = this.slots.shift()!;
      if (oldest.block.wasUsed) {
        oldest.block.wasUsed = false;
        this.slots.push(oldest);
      } else {
        oldest.owner.delete(oldest.number);
        this.bytes -= oldest.block.memoryBytes;
      }
    }
  }

  /** Drops the blocks of one run. */
  removeAll(owner: CachedBlocks): void {
    if (owner.size === 0) return;
    const kept = new Queue<Slot>();
    for (const slot of this.slots.upToNow()) {
      if (slot.owner === owner) this.bytes -= slot.block.memoryBytes;
      else kept.push(slot);
    }
    this.slots = kept;
    owner.clear();
  }
}
