import type { Engine } from './engine.js';

/**
 * The engine behind each store. Hooks are made from it on demand, in a module of their own, so
 * that a bundle holds the feed and the watchers only if it uses them.
 */
export const engines = new WeakMap<object, Engine>();
