import { type Device, TidelogError } from '../../core/index.js';
import { readOnlyView } from '../optional-methods.js';
import { blockIndexes, copyBlock, type FileEntry } from './blocks.js';
import { connect, Connection, type Work } from './connection.js';

/** A view of a database, in which each call is one transaction. A missing one has no files. */
export function readOnlyDatabase(name: string, location: string): Device {
  const missing = new TidelogError('IO', `There is no database for ${location}.`);
  const connection = new Connection(async () => {
    const database = await connect(name, false);
    if (!database) throw missing;
    return database;
  });

  async function query<T>(ifMissing: T, work: Work<T>): Promise<T> {
    try {
      return await connection.transact('read', work);
    } catch (error) {
      if (error === missing) return ifMissing;
      throw error;
    }
  }

  return readOnlyView(location, {
    list: () =>
      query([], ({ files }) => {
        const entries = files.getAll();
        return () => (entries.result as FileEntry[]).map(([file]) => file);
      }),
    size: (file) =>
      query(undefined, ({ files }) => {
        const entry = files.get(file);
        return () => (entry.result as FileEntry | undefined)?.[1];
      }),
    read: (file, position, buffer) =>
      query(0, ({ files, blocks }) => {
        const entry = files.get(file);
        const indexes = blockIndexes(position, buffer.length);
        const found = indexes.map((index) => blocks.get([file, index]));
        return () => {
          const size = (entry.result as FileEntry | undefined)?.[1] ?? 0;
          const into = buffer.subarray(0, Math.max(0, size - position));
          blockIndexes(position, into.length).forEach((index, i) =>
            copyBlock({ name: file, position, into }, index, found[i]!.result as Uint8Array),
          );
          return into.length;
        };
      }),
    close: () => connection.close(),
  });
}
