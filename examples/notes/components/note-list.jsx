import { useEffect, useRef } from 'react';
import { useLiveQuery } from 'tidelog/react';
import { notesIn, notesMatching, store } from '../store.js';

const PAGE_SIZE = 30;
const dates = new Intl.DateTimeFormat(undefined, { month: 'short', day: 'numeric' });

export function NoteList({ view, openId, onViewChange, onOpen, onAdd, onBack }) {
  const { folder, tag, search, page } = view;
  const query = search ? notesMatching(search) : notesIn(view);
  // One entry more than a page shows whether there is a next page.
  const range = { offset: page * PAGE_SIZE, limit: PAGE_SIZE + 1 };
  const result = useLiveQuery(store, { ...query, ...range }, [search]);
  // The last list stays until the next has loaded, so nothing flickers.
  const entries = result.previous ?? result.entries;

  const list = useRef();
  useEffect(() => void list.current.scrollTo(0, 0), [view]);

  return (
    <section className="list" aria-label="Notes">
      <header>
        <button className="back" onClick={onBack}>
          ‹ Folders
        </button>
        <h2>{search ? 'Search' : tag ? `#${tag}` : (folder ?? 'All notes')}</h2>
        <button className="primary" onClick={onAdd}>
          New note
        </button>
        <input
          type="search"
          aria-label="Search all notes"
          placeholder="Search all notes"
          value={search}
          onChange={(event) => onViewChange({ ...view, search: event.target.value, page: 0 })}
        />
      </header>

      <ul ref={list} aria-busy={result.loading}>
        {entries.slice(0, PAGE_SIZE).map(([[, id], note]) => (
          <Row key={id} note={note} isOpen={id === openId} onOpen={() => onOpen(id)} />
        ))}
        {entries.length === 0 && !result.loading && (
          <li className="empty">{result.error?.message ?? 'No notes here.'}</li>
        )}
      </ul>

      <nav className="pager" aria-label="Pages">
        <PageButton enabled={page > 0} onClick={() => onViewChange({ ...view, page: page - 1 })}>
          Previous
        </PageButton>
        <span aria-live="polite">Page {page + 1}</span>
        <PageButton
          enabled={entries.length > PAGE_SIZE}
          onClick={() => onViewChange({ ...view, page: page + 1 })}
        >
          Next
        </PageButton>
      </nav>
    </section>
  );
}

function Row({ note, isOpen, onOpen }) {
  return (
    <li>
      <button className="row" aria-current={isOpen} onClick={onOpen}>
        <strong>{note.title || 'Untitled'}</strong>
        <time>{dates.format(note.updatedAt)}</time>
        <span>{note.body.slice(0, 100) || 'No text'}</span>
        <small>{[note.folder, ...note.tags.map((tag) => `#${tag}`)].join('  ')}</small>
      </button>
    </li>
  );
}

function PageButton({ enabled, onClick, children }) {
  return (
    <button aria-disabled={!enabled} onClick={enabled ? onClick : undefined}>
      {children}
    </button>
  );
}
