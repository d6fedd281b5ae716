const MAX_BLOCKS = 16;
/** A longer read is a scan, which does not come back. */
const MAX_BLOCKS_A_READ = 2;

/** The blocks of the last few small reads. Headers and footers are often read several times. */
export class RecentBlocks {
  private blocks: { name: string; index: number; bytes: Uint8Array }[] = [];

  get(name: string, index: number): Uint8Array | undefined {
    return this.blocks.find((block) => block.index === index && block.name === name)?.bytes;
  }

  add(name: string, indexes: readonly number[], blocks: readonly (Uint8Array | undefined)[]): void {
    if (indexes.length > MAX_BLOCKS_A_READ) return;
    blocks.forEach((bytes, i) => bytes && this.blocks.unshift({ name, index: indexes[i]!, bytes }));
    this.blocks.splice(MAX_BLOCKS);
  }

  forget(name: string): void {
    this.blocks = this.blocks.filter((block) => block.name !== name);
  }
}
