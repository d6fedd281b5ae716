import { open } from '../../dist/entry/index.js';
import { liveQuery } from '../../dist/observers/index.js';
import { NEWEST } from '../data/notes.js';
import { runPage } from './live-page.js';

runPage(async () => {
  const store = await open({ path: 'notes', indexes: { updated: 'updatedAt' } });
  const newest$ = liveQuery(store, { index: 'updated', reverse: true, limit: NEWEST });
  return {
    load: (notes) => store.batch(notes.map((note) => ({ type: 'set', key: note.id, value: note }))),
    edit: (note) => store.set(note.id, note),
    watchNewest: (show) => newest$.subscribe((entries) => show(entries.map(([, note]) => note))),
    commit: () => store.commit(),
    close: () => store.close(),
  };
});
