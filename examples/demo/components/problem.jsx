/** Stands in for the page when the store cannot be opened, or has failed. */
export function Problem({ error }) {
  const isLocked = error.code === 'LOCKED';
  return (
    <section className="card problem" role="alert">
      <h2>{isLocked ? 'This demo is open in another tab' : 'The store has stopped'}</h2>
      <p>
        {isLocked
          ? 'A store has one writer at a time. Close the other tab, then try again.'
          : error.message}
      </p>
      <button onClick={() => location.reload()}>Try again</button>
    </section>
  );
}
