// What a browser or another tab may do to a store, and direct calls on a device.

import type { Device } from 'tidelog';
import { indexedDbDeviceWith } from '../../../dist/devices/internal.js';
import { deviceOf, type Kind, openOn } from './scenarios.js';

const connections: IDBDatabase[] = [];
const durabilities: string[] = [];
const { transaction } = IDBDatabase.prototype;
IDBDatabase.prototype.transaction = function (...args) {
  if (!connections.includes(this)) connections.push(this);
  if (args[1] === 'readwrite') durabilities.push(args[2].durability);
  return transaction.apply(this, args);
};

/** The durability of each write transaction since the last call. */
export const takeDurabilities = () => durabilities.splice(0);

/** Closes every connection to IndexedDB without telling its user. */
export const closeConnections = () => connections.splice(0).forEach((each) => each.close());

/** As Safari does to a suspended page: each later lock is released, and its holder is not told. */
export function releaseLocksSilently(): void {
  const { locks } = navigator;
  const request = locks.request.bind(locks);
  locks.request = (name, options, hold) =>
    new Promise((ended) => void request(name, options, (lock) => void ended(hold(lock))));
}

export const stealLock = (name: string) => navigator.locks.request(name, { steal: true }, () => {});

export function deleteDatabase(name: string): Promise<void> {
  const request = indexedDB.deleteDatabase(`tidelog:${name}`);
  return new Promise((done) => (request.onsuccess = () => done()));
}

export const databaseNames = async () => (await indexedDB.databases()).map(({ name }) => name);

/** What a release without owner tokens takes for the files of a database. */
export function listFilesDirectly(name: string): Promise<unknown[]> {
  const opening = indexedDB.open(`tidelog:${name}`, 1);
  return new Promise((done) => {
    opening.onsuccess = () => {
      const request = opening.result.transaction(['files']).objectStore('files').getAll();
      request.onsuccess = () => done(request.result);
      opening.result.close();
    };
  });
}

export function busyFor(ms: number): void {
  for (const end = performance.now() + ms; performance.now() < end;);
}

export async function openThenWork(kind: Kind, name: string, workMs: number): Promise<void> {
  const opening = openOn(kind, name);
  // The store asks for its lock within a few microtasks.
  for (let i = 0; i < 100; i++) await Promise.resolve();
  busyFor(workMs);
  await opening;
}

let device: Device;
let lost: Promise<string>;

export function lockDevice(name: string, options: { steal?: boolean; wait?: boolean } = {}) {
  const { promise, resolve } = Promise.withResolvers<string>();
  lost = promise;
  device = indexedDbDeviceWith(name, {
    steal: options.steal,
    waitMs: options.wait ? Infinity : 0,
    onLost: (error) => resolve(error.message),
  });
  return device.lock();
}

export async function openView(name: string): Promise<void> {
  device = await deviceOf('indexedDbDevice', name).openReadOnly();
}

export const whenLost = () => lost;

export const onDevice = (method: string, ...args: unknown[]) => device[method](...args);

export const appendText = (file: string, text: string) =>
  device.append(file, new TextEncoder().encode(text));

/** Appends bytes that a browser cannot compress. */
export async function appendRandom(file: string, blocks: number): Promise<void> {
  for (let i = 0; i < blocks; i++) {
    await device.append(file, crypto.getRandomValues(new Uint8Array(65_536)));
  }
}

export async function readText(file: string): Promise<string> {
  const bytes = new Uint8Array(1000);
  return new TextDecoder().decode(bytes.subarray(0, await device.read(file, 0, bytes)));
}
