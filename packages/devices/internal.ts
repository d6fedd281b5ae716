// What tidelog's other packages may use of devices, besides index.ts. None of it is published.

export { checkWhole, directoryRules, RANGE_FILES } from './directory-rules.js';
