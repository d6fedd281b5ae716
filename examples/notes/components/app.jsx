import { useEffect, useState } from 'react';
import { addNote, welcome } from '../actions.js';
import { Editor } from './editor.jsx';
import { NoteList } from './note-list.jsx';
import { Sidebar } from './sidebar.jsx';

/** React's state holds only what this tab is looking at. The notes themselves come from the store. */
export function App() {
  // A folder, a tag or neither; a search, which covers all notes; and the page of the list.
  const [view, setView] = useState({ search: '', page: 0 });
  const [openId, setOpenId] = useState();
  // A narrow screen shows one pane at a time.
  const [pane, setPane] = useState('list');

  useEffect(() => void welcome(), []);

  function showPlace(place) {
    setView({ ...place, search: '', page: 0 });
    setPane('list');
  }

  function openNote(id) {
    setOpenId(id);
    setPane(id ? 'editor' : 'list');
  }

  async function addAndOpen() {
    setView({ ...view, search: '', page: 0 });
    openNote(await addNote(view));
  }

  return (
    <main className="app" data-pane={pane}>
      <Sidebar view={view} onSelect={showPlace} />
      <NoteList
        view={view}
        openId={openId}
        onViewChange={setView}
        onOpen={openNote}
        onAdd={addAndOpen}
        onBack={() => setPane('sidebar')}
      />
      <section className="editor" aria-label="Note">
        {openId ? (
          <Editor key={openId} id={openId} onClose={() => openNote(undefined)} />
        ) : (
          <p className="empty">Choose a note, or start a new one.</p>
        )}
      </section>
    </main>
  );
}
