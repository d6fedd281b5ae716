import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { ErrorBanner } from './components/error-banner.jsx';

const root = createRoot(document.getElementById('root'));

// Importing the app opens the store, which fails if the browser has storage turned off.
import('./components/app.jsx').then(
  ({ App }) =>
    root.render(
      <StrictMode>
        <ErrorBanner />
        <App />
      </StrictMode>,
    ),
  (error) => root.render(<ErrorBanner initialError={error} />),
);
