import { useEffect, useId, useState } from 'react';
import { count } from '../format.js';
import { KEY_COUNT, load } from '../load.js';

const percent = { min: 0, max: 100, step: 5, show: (value) => `${value}%` };
const SLIDERS = {
  rate: { label: 'Operations a second', min: 200, max: 20_000, step: 200, show: count },
  writePercent: { label: 'Share that write', ...percent },
  hotPercent: { label: 'Share on a few hot keys', ...percent },
};

/** Runs the load as its sliders say, and lets the visitor do the store's chores early. */
export function Controls({ store, map, startsPaused, onError }) {
  const [settings, setSettings] = useState({ rate: 3000, writePercent: 70, hotPercent: 60 });
  const [isPaused, setPaused] = useState(startsPaused);

  useEffect(() => {
    if (isPaused) return;
    const onTouch = (key, isWrite) => map.touch(key, isWrite);
    const running = load(store, settings, onTouch).subscribe({ error: onError });
    return () => running.unsubscribe();
  }, [store, map, settings, isPaused, onError]);

  return (
    <section className="card" aria-labelledby="load-title">
      <header>
        <h2 id="load-title">Load</h2>
        <p>on {count(KEY_COUNT)} keys</p>
      </header>
      {Object.entries(SLIDERS).map(([name, slider]) => (
        <Slider
          key={name}
          {...slider}
          value={settings[name]}
          onChange={(value) => setSettings({ ...settings, [name]: value })}
        />
      ))}
      <div className="buttons">
        <button className="primary" onClick={() => setPaused(!isPaused)}>
          {isPaused ? 'Run' : 'Pause'}
        </button>
        <button onClick={() => store.commit().catch(onError)}>Commit</button>
        <button onClick={() => store.log.flushAndEvict().catch(onError)}>Evict</button>
        <button onClick={() => store.compact().catch(onError)}>Compact</button>
      </div>
    </section>
  );
}

function Slider({ label, show, onChange, ...range }) {
  const id = useId();
  return (
    <div className="slider">
      <label htmlFor={id}>{label}</label>
      <b aria-hidden="true">{show(range.value)}</b>
      <input
        id={id}
        type="range"
        {...range}
        aria-valuetext={show(range.value)}
        onChange={(event) => onChange(event.target.valueAsNumber)}
      />
    </div>
  );
}
