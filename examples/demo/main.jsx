import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { App } from './components/app.jsx';
import { Problem } from './components/problem.jsx';
import { LogMap } from './log-map.js';
import { openDemoStore } from './store.js';

const root = createRoot(document.getElementById('app'));
root.render(<p role="status">Opening the store…</p>);

try {
  const store = await openDemoStore();
  const map = new LogMap(store.log);
  await map.catchUp();
  root.render(
    <StrictMode>
      <App store={store} map={map} />
    </StrictMode>,
  );
} catch (error) {
  root.render(<Problem error={error} />);
}
