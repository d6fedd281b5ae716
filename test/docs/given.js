// What a snippet in the docs may use without declaring it. One in the README or a recipe may not.
import { open } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';

/** @type {import('tidelog').Store<import('tidelog').Key, any>} */
export const store = await open();

// The rest are in snippets that are only type-checked.

/** @type {import('@azure/storage-blob').ContainerClient} */
export const container = Object.create(null);
export const newBucket = () => 'bucket';
export const myDevice = (bucket) => ({ ...memoryDevice(), bucket });
