import { TidelogError } from '../core/index.js';
import { Files, type IoTask, unlessCorrupt } from '../core/internal.js';

/** A device may know that it has lost bytes. To a cache that is damage like any other. */
export class LossyFiles extends Files {
  override *read(name: string, position: number, into: Uint8Array): IoTask<number> {
    return (yield* unlessCorrupt(super.read(name, position, into))) ?? 0;
  }

  override readSync(name: string, position: number, into: Uint8Array): number {
    try {
      return super.readSync(name, position, into);
    } catch (error) {
      if (error instanceof TidelogError && error.code === 'CORRUPT') return 0;
      throw error;
    }
  }
}
