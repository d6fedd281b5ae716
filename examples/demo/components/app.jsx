import { useEffect, useState } from 'react';
import { exhaustMap, interval } from 'rxjs';
import { Activity } from './activity.jsx';
import { Controls } from './controls.jsx';
import { Figures } from './figures.jsx';
import { LiveQuery } from './live-query.jsx';
import { LogPicture } from './log-picture.jsx';
import { Problem } from './problem.jsx';

const isCalm = matchMedia('(prefers-reduced-motion: reduce)').matches;

/** The whole page, over an open store and the map of its log. */
export function App({ store, map }) {
  const [error, setError] = useState();

  useEffect(() => {
    const running = interval(100)
      .pipe(exhaustMap(() => map.catchUp()))
      .subscribe({ error: setError });
    running.add(store.events$.subscribe((event) => event.error && setError(event.error)));
    return () => running.unsubscribe();
  }, [store, map]);

  if (error) return <Problem error={error} />;
  return (
    <>
      <LogPicture map={map} isCalm={isCalm} />
      <Figures store={store} />
      <div className="panels">
        <Controls store={store} map={map} startsPaused={isCalm} onError={setError} />
        <Activity store={store} />
        <LiveQuery store={store} onError={setError} />
      </div>
    </>
  );
}
