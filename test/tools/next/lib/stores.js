import { open } from 'tidelog';
import { openShared } from 'tidelog/shared';

let member;

// Both open at the first request, because `next build` imports every route.
export const stores = {
  /** Next.js may load this module once for each route, and again after an edit. */
  exclusive: () => (globalThis.db ??= open(`${process.env.DATA}/exclusive`)),
  /** Each copy of this module is a member of its own. */
  shared: () => (member ??= openShared(`${process.env.DATA}/shared`)),
};
