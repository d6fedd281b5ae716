import { Files, type Steps, TidelogError, unlessCorrupt } from '../core/index.js';

/** A device may know that it has lost bytes. To a cache that is damage like any other. */
export class LossyFiles extends Files {
  override *read(name: string, position: number, into: Uint8Array): Steps<number> {
    return (yield* unlessCorrupt(super.read(name, position, into))) ?? 0;
  }

  override readNow(name: string, position: number, into: Uint8Array): number {
    try {
      return super.readNow(name, position, into);
    } catch (error) {
      if (error instanceof TidelogError && error.code === 'CORRUPT') return 0;
      throw error;
    }
  }
}
