import { liveQuery } from 'tidelog/observers';
import { openShared } from 'tidelog/shared';

const { document } = globalThis;
const EDITION = 'first';
const FIELD = 'rank';

// Each hot reload opens the store again, and nothing closes the earlier members.
const store = await openShared({ path: 'notes', indexes: { [FIELD]: FIELD } });

const subscription = liveQuery(store, { index: FIELD }).subscribe((entries) => {
  const titles = entries.map(([, note]) => note.title);
  document.querySelector('output').textContent = `${EDITION}: [${titles.join(', ')}]`;
});

document.querySelector('button').onclick = async () => {
  const n = await store.increment('count');
  await store.set(['note', n], { rank: -n, title: `${EDITION} ${n}` });
};

if (import.meta.hot) {
  import.meta.hot.accept();
  import.meta.hot.dispose(() => subscription.unsubscribe());
}
