import type { Engine } from './engine.js';

/**
 * Has the platform commit if the program ends while writes are unsaved. It holds the store only
 * for that long, so one that is dropped can be collected. Gives a function that ends the guard.
 */
export function guardAgainstExit(engine: Engine): () => void {
  const { crew, dispatcher, platform, settings } = engine;
  let unguard: (() => void) | undefined;
  const end = (): void => {
    unguard?.();
    unguard = undefined;
  };
  // A store in memory ends with the program anyway.
  if (settings.path === undefined && !settings.device) return end;

  crew.wiring.on('dirtied').subscribe(() => {
    unguard ??= platform.guard({
      save: () => (dispatcher.failureReported ? Promise.resolve() : engine.commitCalled()),
      saveNow: () => crew.commitNow(),
    });
  });
  crew.wiring.on('committed').subscribe(() => engine.hasUnsaved || end());
  return end;
}
