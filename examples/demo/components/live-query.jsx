import { useEffect, useState } from 'react';
import { useEntries, useValue } from 'tidelog/react';
import { NOTE_PREFIX } from '../notes.js';

/** The query's own text is kept in the store too, so a reload finds it as it was left. */
const SEARCH_KEY = 'search';

/** The notes that contain some text, kept current by `useEntries`, and the means to edit them. */
export function LiveQuery({ store, onError }) {
  const search = useValue(store, SEARCH_KEY);
  const sought = search.value ?? '';
  const notes = useEntries(store, {
    prefix: NOTE_PREFIX,
    where: (text, key) => key.includes(sought) || text.includes(sought),
  });
  const [unsaved, setUnsaved] = useState(0);

  const error = notes.error ?? search.error;
  useEffect(() => {
    if (error) onError(error);
  }, [error, onError]);

  function save(write) {
    setUnsaved((writes) => writes + 1);
    write.then(() => store.commit()).then(() => setUnsaved((writes) => writes - 1), onError);
  }

  function add(event) {
    event.preventDefault();
    const { key, text } = Object.fromEntries(new FormData(event.target));
    save(store.set(NOTE_PREFIX + key, text));
    event.target.reset();
  }

  const isLoading = notes.loading || search.loading;
  return (
    <section className="card query" aria-labelledby="query-title">
      <header>
        <h2 id="query-title">Live query</h2>
        <p role="status">{isLoading ? 'Loading…' : unsaved > 0 ? 'Committing…' : 'Committed'}</p>
      </header>
      <code>{`useEntries(store, { prefix: '${NOTE_PREFIX}', where })`}</code>
      <label className="search">
        Containing
        <Field
          value={sought}
          placeholder="anything"
          onEdit={(text) => save(store.set(SEARCH_KEY, text))}
        />
      </label>
      <ul>
        {[...notes.entries.keys()].sort().map((key) => (
          <li key={key}>
            <code>{key}</code>
            <Field
              aria-label={key}
              value={notes.entries.get(key)}
              onEdit={(text) => save(store.set(key, text))}
            />
            <button aria-label={`Delete ${key}`} onClick={() => save(store.delete(key))}>
              ×
            </button>
          </li>
        ))}
      </ul>
      {!isLoading && notes.entries.size === 0 && <small>No notes match.</small>}
      <form onSubmit={add} autoComplete="off">
        <input name="key" aria-label="New key" placeholder="key" required maxLength={60} />
        <input name="text" aria-label="New value" placeholder="value" maxLength={500} />
        <button>Add</button>
      </form>
    </section>
  );
}

/** Holds what is being typed, since the store's echo comes a turn later and would move the caret. */
function Field({ value, onEdit, ...rest }) {
  const [draft, setDraft] = useState();
  function edit(event) {
    setDraft(event.target.value);
    onEdit(event.target.value);
  }
  return (
    <input
      {...rest}
      maxLength={500}
      value={draft ?? value}
      onChange={edit}
      onBlur={() => setDraft(undefined)}
    />
  );
}
