import { defineConfig } from 'vite';

export default defineConfig({
  build: { outDir: '../../node_modules/.cache/tidelog-notes', emptyOutDir: true },
  // A browser keeps a database for each port, so the notes are found again only on the same one.
  preview: { host: '127.0.0.1', port: 4174 },
});
