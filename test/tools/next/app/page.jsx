'use client';

import { useValue } from 'tidelog/react';
import { openShared } from 'tidelog/shared';

// The server renders this too, and must not open a directory of that name.
const opening = typeof window === 'undefined' ? undefined : openShared('clicks');

export default function Counter() {
  const { value = 0, loading, error } = useValue(opening, 'clicks');
  const click = () => opening.then((store) => store.increment('clicks'));
  return (
    <button id="counter" onClick={click}>
      {error?.message ?? (loading ? 'Loading' : `${value} clicks`)}
    </button>
  );
}
