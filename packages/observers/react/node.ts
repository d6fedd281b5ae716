// What Node loads for tidelog/react, so that a missing React gets an error that says what to do.
// Bundlers take index.ts, since not all of their output formats allow a top-level await.
import { TidelogError } from '../../core/index.js';

/** The hooks of index.ts, whose declarations users see. */
export const { useEntries, useLiveCount, useLiveQuery, useLiveRead, useValue } =
  await import('./index.js').catch((cause: unknown) => {
    if ((cause as { code?: string }).code !== 'ERR_MODULE_NOT_FOUND') throw cause;
    throw new TidelogError(
      'INVALID_OPTIONS',
      'tidelog/react needs React. Run `npm install react`.',
      {
        cause,
      },
    );
  });
