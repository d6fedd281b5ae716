import { useLayoutEffect, useRef } from 'react';
import { useValue } from 'tidelog/react';
import { removeImage, setImage } from '../actions.js';
import { store } from '../store.js';

/** A note's image. The store gives back a File, with its name and type, in every tab. */
export function Attachment({ id }) {
  const { value: file, loading, error } = useValue(store, ['image', id]);
  const image = useRef();

  useLayoutEffect(() => {
    if (!file) return;
    const url = URL.createObjectURL(file);
    image.current.src = url;
    return () => URL.revokeObjectURL(url);
  }, [file]);

  if (error) return <p role="alert">{error.message}</p>;
  if (loading) return null;
  if (!file) return <AttachButton id={id} />;
  return (
    <figure className="attachment">
      <img ref={image} alt={file.name} />
      <figcaption>
        {file.name}
        <button onClick={() => removeImage(id)}>Remove image</button>
      </figcaption>
    </figure>
  );
}

function AttachButton({ id }) {
  const picker = useRef();

  function attach(event) {
    const [file] = event.target.files;
    if (file) setImage(id, file);
    // Otherwise choosing the same file again would not count as a change.
    event.target.value = '';
  }

  return (
    <div className="attachment">
      <button onClick={() => picker.current.click()}>Attach image</button>
      <input ref={picker} type="file" accept="image/*" hidden onChange={attach} />
    </div>
  );
}
