import { useEffect, useState } from 'react';

/** Shows why a write has failed, as when the disk is full, so that no caller has to catch it. */
export function ErrorBanner({ initialError }) {
  const [error, setError] = useState(initialError);

  useEffect(() => {
    const show = (event) => setError(event.reason);
    addEventListener('unhandledrejection', show);
    return () => removeEventListener('unhandledrejection', show);
  }, []);

  if (!error) return null;
  return (
    <div className="banner" role="alert">
      <p>{error.message}</p>
      <button onClick={() => setError(undefined)}>Dismiss</button>
    </div>
  );
}
