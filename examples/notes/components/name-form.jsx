/** One field that takes a name, and is emptied by Enter. */
export function NameForm({ label, onSubmit }) {
  function submit(event) {
    event.preventDefault();
    const name = new FormData(event.target).get('name').trim();
    event.target.reset();
    if (name) onSubmit(name);
  }

  return (
    <form className="name-form" onSubmit={submit}>
      <input
        name="name"
        aria-label={label}
        placeholder={`+ ${label}`}
        maxLength={40}
        autoComplete="off"
      />
    </form>
  );
}
