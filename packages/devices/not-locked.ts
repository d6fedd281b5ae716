export { notLocked } from './errors.js';
