import { useState } from 'react';
import { useLiveCount, useLiveQuery } from 'tidelog/react';
import { addFolder, addSamples } from '../actions.js';
import { notesIn, store } from '../store.js';
import { NameForm } from './name-form.jsx';

const SAMPLES = 50_000;

export function Sidebar({ view, onSelect }) {
  const folders = useLiveQuery(store, { prefix: ['folder'] });
  const tags = useLiveQuery(store, { prefix: ['tag'] });
  const shared = { view, onSelect };

  return (
    <aside className="sidebar">
      <h1>Notes</h1>
      <nav aria-label="Folders and tags">
        <Place {...shared} />
        <h2>Folders</h2>
        {folders.entries.map(([[, name]]) => (
          <Place key={name} folder={name} {...shared} />
        ))}
        <NameForm label="New folder" onSubmit={addFolder} />
        <h2>Tags</h2>
        {tags.entries.map(([[, name]]) => (
          <Place key={name} tag={name} {...shared} />
        ))}
      </nav>
      <AddSamples />
    </aside>
  );
}

/** A folder, a tag or all notes, with a live count. */
function Place({ folder, tag, view, onSelect }) {
  const { value: count } = useLiveCount(store, notesIn({ folder, tag }));
  const isCurrent = !view.search && view.folder === folder && view.tag === tag;

  if (tag && count === 0 && !isCurrent) return null;
  return (
    <button className="place" aria-current={isCurrent} onClick={() => onSelect({ folder, tag })}>
      <span>{tag ? `#${tag}` : (folder ?? 'All notes')}</span>{' '}
      <small>{count?.toLocaleString('en')}</small>
    </button>
  );
}

function AddSamples() {
  const [done, setDone] = useState();
  const isAdding = done !== undefined;

  function add() {
    if (isAdding) return;
    setDone(0);
    addSamples(SAMPLES, setDone).finally(() => setDone(undefined));
  }

  return (
    <footer>
      {isAdding && <progress aria-label="Notes added" value={done} max={SAMPLES} />}
      {/* `disabled` would take the keyboard's focus away. */}
      <button aria-disabled={isAdding} onClick={add}>
        {isAdding ? 'Adding…' : `Add ${SAMPLES.toLocaleString('en')} notes`}
      </button>
    </footer>
  );
}
