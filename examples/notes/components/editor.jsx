import { useLiveQuery, useValue } from 'tidelog/react';
import { addTag, deleteNote, editNote, removeTag } from '../actions.js';
import { store } from '../store.js';
import { Attachment } from './attachment.jsx';
import { NameForm } from './name-form.jsx';
import { TextField } from './text-field.jsx';

export function Editor({ id, onClose }) {
  const { value: note, loading, error } = useValue(store, ['note', id]);
  const folders = useLiveQuery(store, { prefix: ['folder'] });
  const save = (fields) => editNote(id, () => fields);

  const back = (
    <button className="back" onClick={onClose}>
      ‹ Notes
    </button>
  );

  if (loading) return null;
  if (!note) {
    return (
      <>
        <header>{back}</header>
        <p className="empty">{error?.message ?? 'This note has been deleted.'}</p>
      </>
    );
  }
  return (
    <>
      <header>
        {back}
        <select
          aria-label="Folder"
          value={note.folder}
          onChange={(event) => save({ folder: event.target.value })}
        >
          {folders.entries.map(([[, name]]) => (
            <option key={name} value={name}>
              {name}
            </option>
          ))}
        </select>
        <button onClick={() => confirm('Delete this note?') && deleteNote(id).then(onClose)}>
          Delete
        </button>
      </header>

      <article>
        <TextField
          as="input"
          className="title"
          aria-label="Title"
          placeholder="Untitled"
          autoFocus
          value={note.title}
          onSave={(title) => save({ title })}
        />
        <div className="tags">
          {note.tags.map((tag) => (
            <button key={tag} aria-label={`Remove #${tag}`} onClick={() => removeTag(id, tag)}>
              #{tag} ×
            </button>
          ))}
          <NameForm label="Add tag" onSubmit={(name) => addTag(id, name)} />
        </div>
        <TextField
          as="textarea"
          aria-label="Text"
          placeholder="Write something…"
          value={note.body}
          onSave={(body) => save({ body })}
        />
        <Attachment id={id} />
      </article>
    </>
  );
}
