import { openRangeCache } from 'tidelog/ranges';

Object.assign(globalThis, { openRangeCache });
