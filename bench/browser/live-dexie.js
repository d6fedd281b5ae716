import { Dexie, liveQuery } from 'dexie';
import { NEWEST } from '../data/notes.js';
import { runPage } from './live-page.js';

runPage(async () => {
  const db = new Dexie('notes');
  db.version(1).stores({ notes: 'id, updatedAt' });
  const newest$ = liveQuery(() => db.notes.orderBy('updatedAt').reverse().limit(NEWEST).toArray());
  return {
    load: (notes) => db.notes.bulkPut(notes),
    edit: (note) => db.notes.put(note),
    watchNewest: (show) => newest$.subscribe(show),
    commit: () => undefined,
    close: () => db.close(),
  };
});
