// What Node loads for tidelog/level, so that a missing peer gets an error that says what to do.
// Bundlers take index.ts, since not all of their output formats allow a top-level await.
import { TidelogError } from '../../core/index.js';

/** The class of index.ts, whose declarations users see. */
export const { TidelogLevel } = await import('./index.js').catch((cause: unknown) => {
  if ((cause as { code?: string }).code !== 'ERR_MODULE_NOT_FOUND') throw cause;
  const message = 'tidelog/level needs abstract-level. Run `npm install abstract-level`.';
  throw new TidelogError('INVALID_OPTIONS', message, { cause });
});
